/* The names that the drop-in replaces, with no version, so that they satisfy a
   reference to any. */
{
  global:
    aligned_alloc;
    calloc;
    cfree;
    free;
    free_aligned_sized;
    free_sized;
    mallinfo;
    mallinfo2;
    malloc;
    malloc_trim;
    malloc_usable_size;
    memalign;
    posix_memalign;
    pvalloc;
    realloc;
    reallocarray;
    valloc;
    _Zn[aw]m*;  /* operator new */
    _Zd[al]Pv*; /* operator delete */
  local:
    *;
};
