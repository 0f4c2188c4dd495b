// Preloaded, this gives a process the rules of a kernel whose pages have
// PAGE_BYTES: mappings start and end on them, and a call reaches to the end of
// the last one that it touches. An address off their boundary, which such a
// kernel refuses, ends the process, so that ignoring the error cannot hide it.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifndef PAGE_BYTES
#define PAGE_BYTES 65536
#endif

long RealSysconf(int name) __asm__("__sysconf");

static size_t RoundUp(size_t len) {
  return (len + PAGE_BYTES - 1) / PAGE_BYTES * PAGE_BYTES;
}

static int CallOnPages(long call, void* addr, size_t len, int argument) {
  if ((uintptr_t)addr % PAGE_BYTES != 0) {
    fprintf(stderr, "system call %ld: %p does not start a page\n", call, addr);
    abort();
  }
  return (int)syscall(call, addr, RoundUp(len), argument);
}

int getpagesize(void) { return PAGE_BYTES; }

long sysconf(int name) {
  if (name == _SC_PAGESIZE) return PAGE_BYTES;
  if (name != _SC_PHYS_PAGES) return RealSysconf(name);
  return RealSysconf(name) * RealSysconf(_SC_PAGESIZE) / PAGE_BYTES;
}

// The parameters have the names that glibc declares.
void* mmap(void* addr, size_t len, int prot, int flags, int fd, off_t offset) {
  len = RoundUp(len);
  if ((flags & (MAP_FIXED | MAP_FIXED_NOREPLACE)) == 0) {
    // Maps a page more, to keep the part that is aligned.
    const size_t room = len + PAGE_BYTES;
    const int unused = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
    char* const low =
        (char*)syscall(SYS_mmap, addr, room, PROT_NONE, unused, -1, 0);
    if (low == MAP_FAILED) return MAP_FAILED;
    const size_t skipped = -(uintptr_t)low % PAGE_BYTES;
    addr = low + skipped;
    flags |= MAP_FIXED;
    syscall(SYS_munmap, low, skipped);
    syscall(SYS_munmap, low + skipped + len, PAGE_BYTES - skipped);
  }
  return (void*)syscall(SYS_mmap, addr, len, prot, flags, fd, offset);
}

void* mmap64(void* addr, size_t len, int prot, int flags, int fd,
             off_t offset) {
  return mmap(addr, len, prot, flags, fd, offset);
}

int munmap(void* addr, size_t len) {
  return CallOnPages(SYS_munmap, addr, len, 0);
}

// The loader has mapped its libraries by the real page.
int mprotect(void* addr, size_t len, int prot) {
  Dl_info library;
  if (len % PAGE_BYTES != 0 && dladdr(addr, &library) != 0) {
    return (int)syscall(SYS_mprotect, addr, len, prot);
  }
  return CallOnPages(SYS_mprotect, addr, len, prot);
}

int madvise(void* addr, size_t len, int advice) {
  return CallOnPages(SYS_madvise, addr, len, advice);
}
