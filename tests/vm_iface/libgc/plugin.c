/* A library whose data holds a root. */
void* plugin_root;
