// The unit table's C calls, from C. The table itself is tested in
// tests/freelist.

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "vm_iface/unitheap_table.h"

static const char* options = "";

static void Check(int holds, int line, const char* what) {
  if (holds) return;
  fprintf(stderr, "line %d, with \"%s\": %s\nlast error: %s\n", line, options,
          what, uh_last_error());
  abort();
}
#define CHECK(condition) Check(condition, __LINE__, #condition)
#define OK(call) CHECK((call) == UH_OK)
#define REFUSED(call, status, words) \
  CHECK((call) == (status) && strstr(uh_last_error(), words) != NULL)

static int HasLump(const uh_table* table, size_t first, size_t units,
                   unsigned flags) {
  size_t its_units = 0;
  unsigned its_flags = 0;
  return uh_table_size(table, first, &its_units, &its_flags) == UH_OK &&
         its_units == units && its_flags == flags;
}

static void AllocatesResizesAndFrees(void) {
  uh_table* table = NULL;
  size_t first = 99;
  size_t units = 0;
  size_t free_units = 0;
  OK(uh_table_create(100, options, NULL, 0, &table));
  OK(uh_table_alloc(table, 10, 0, &first));
  CHECK(first == 0);
  OK(uh_table_alloc(table, 10, 16, &first));
  CHECK(first == 16 && HasLump(table, 10, 6, UH_LUMP_FREE));
  OK(uh_table_alloc_at(table, 10, 2));
  CHECK(uh_table_resize(table, 0, 11) == UH_NO_ROOM);
  OK(uh_table_resize(table, 16, 84));
  CHECK(uh_table_alloc(table, 5, 0, &first) == UH_NO_ROOM && first == 16);
  OK(uh_table_grow(table, 200));
  OK(uh_table_count(table, &units, &free_units));
  CHECK(units == 200 && free_units == 104);
  OK(uh_table_free(table, 16, &first, &units));
  CHECK(first == 12 && units == 188);

  CHECK(uh_table_free(table, 12, NULL, NULL) == UH_DOUBLE_FREE);
  CHECK(uh_table_free(table, 1, NULL, NULL) == UH_INTERIOR_ADDRESS);
  CHECK(uh_table_free(table, SIZE_MAX, NULL, NULL) == UH_FOREIGN_ADDRESS);
  CHECK(uh_table_size(table, 200, NULL, NULL) == UH_FOREIGN_ADDRESS);
  CHECK(uh_table_alloc(table, 0, 0, &first) == UH_BAD_SIZE);
  CHECK(uh_table_alloc(table, SIZE_MAX, 0, &first) == UH_BAD_SIZE);
  CHECK(uh_table_alloc(table, 1, 3, &first) == UH_BAD_ALIGNMENT);
  CHECK(uh_table_alloc(table, 1, 0, NULL) == UH_BAD_ARGUMENT);
  REFUSED(uh_table_grow(table, 199), UH_BAD_SIZE, "cannot shrink");
  CHECK(uh_table_grow(table, SIZE_MAX) == UH_BAD_SIZE);
  CHECK(HasLump(table, 0, 10, 0) && HasLump(table, 12, 188, UH_LUMP_FREE));
  OK(uh_table_verify(table));
  uh_table_destroy(table);
}

static void AChildOwnsAFencedRegionAndOutlivesItsParent(void) {
  uh_table* parent = NULL;
  uh_table* child = NULL;
  size_t first = 0;
  size_t units = 0;
  OK(uh_table_create(8, options, NULL, 0, &parent));
  REFUSED(uh_table_child(parent, 2, &child), UH_BAD_ARGUMENT, "0 to 1");
  OK(uh_table_child(parent, 1, &child));
  CHECK(uh_table_alloc(child, 1, 0, &first) == UH_NO_ROOM);
  OK(uh_table_alloc(parent, 4, 0, &first));
  OK(uh_table_set_fence(parent, 4, 1));
  OK(uh_table_free(child, 0, NULL, &units));
  CHECK(units == 4 && HasLump(child, 4, 4, UH_LUMP_FREE | UH_LUMP_FENCED));
  uh_table_destroy(parent);
  OK(uh_table_alloc(child, 4, 0, &first));
  CHECK(first == 0 && uh_table_alloc(child, 1, 0, &first) == UH_NO_ROOM);
  OK(uh_table_set_fence(child, 4, 0));
  OK(uh_table_free(child, 0, NULL, &units));
  CHECK(units == 8);
  uh_table_destroy(child);
}

static void LivesInTheCallersMemory(void) {
  uh_table* table = NULL;
  size_t bytes = 0;
  OK(uh_table_storage_bytes(200, options, &bytes));
  char* const storage = malloc(bytes);
  memset(storage, 0xff, bytes);
  REFUSED(uh_table_create(201, options, storage, bytes, &table), UH_BAD_SIZE,
          "bytes of storage");
  CHECK(uh_table_create(1, options, storage + 1, bytes - 1, &table) ==
        UH_BAD_ALIGNMENT);
  CHECK(table == NULL && storage[1] == (char)0xff);
  OK(uh_table_create(100, options, storage, bytes, &table));
  OK(uh_table_grow(table, 200));
  REFUSED(uh_table_grow(table, 201), UH_BAD_SIZE, "bytes of storage");
  OK(uh_table_verify(table));
  memset(storage + bytes - 64, 0xff, 64);
  CHECK(uh_table_verify(table) == UH_CORRUPT);
  uh_table_destroy(table);
  free(storage);
}

// Where a block of 2 goes, between a newer hole of 5 and an older one of 2.
static size_t Placement(const char* policy) {
  uh_table* table = NULL;
  size_t first = 0;
  OK(uh_table_create(8, policy, NULL, 0, &table));
  OK(uh_table_alloc_at(table, 0, 5));
  OK(uh_table_alloc_at(table, 5, 1));
  OK(uh_table_free(table, 0, NULL, NULL));
  OK(uh_table_alloc(table, 2, 0, &first));
  uh_table_destroy(table);
  return first;
}

static void ObeysAndChecksItsOptions(void) {
  uh_table* table = NULL;
  CHECK(Placement(NULL) == 6 && Placement("policy=first-fit") == 0);
  OK(uh_table_create(4096, "grain=1K", NULL, 0, &table));
  CHECK(HasLump(table, 1024, 1024, UH_LUMP_FREE | UH_LUMP_FENCED));
  uh_table_destroy(table);
  OK(uh_table_create(4096, "grain=1K,hard_grain=no", NULL, 0, &table));
  CHECK(HasLump(table, 1024, 1024, UH_LUMP_FREE));
  uh_table_destroy(table);

  static uint64_t storage[2048];
  storage[2047] = 1;
  OK(uh_table_create(8, "zeroed=yes", storage, sizeof storage, &table));
  CHECK(storage[2047] == 1);
  uh_table_destroy(table);

  REFUSED(uh_table_create(8, "haeds=2", NULL, 0, &table), UH_BAD_OPTION,
          "heads");
  REFUSED(uh_table_create(8, "word=32,heads=128", NULL, 0, &table),
          UH_BAD_OPTION, "heads");
  REFUSED(uh_table_create(8, "grain=1T", NULL, 0, &table), UH_BAD_OPTION,
          "grain");
  REFUSED(uh_table_create(1 << 15, "word=32", NULL, 0, &table), UH_BAD_SIZE,
          "units");
  CHECK(uh_table_create(0, NULL, NULL, 0, &table) == UH_BAD_SIZE);
  CHECK(uh_table_create(8, NULL, NULL, 64, &table) == UH_BAD_ARGUMENT);
  CHECK(uh_table_free(NULL, 0, NULL, NULL) == UH_BAD_ARGUMENT);
  CHECK(uh_table_verify(NULL) == UH_BAD_ARGUMENT);
  uh_table_destroy(NULL);
}

int main(void) {
  ObeysAndChecksItsOptions();
  const char* const shapes[] = {"heads=2", "heads=2,word=32",
                                "heads=2,policy=first-fit",
                                "heads=2,word=32,policy=first-fit"};
  for (size_t i = 0; i < sizeof shapes / sizeof *shapes; ++i) {
    options = shapes[i];
    AllocatesResizesAndFrees();
    AChildOwnsAFencedRegionAndOutlivesItsParent();
    LivesInTheCallersMemory();
  }
  return 0;
}
