// Stops a compiler that is set below C++20, with one message.

#ifndef UNITHEAP_FREELIST_LANGUAGE_LEVEL_H_
#define UNITHEAP_FREELIST_LANGUAGE_LEVEL_H_

// A missing file is fatal. After #error, pages of other errors would follow.
#if __cplusplus <= 201703L
#include "unitheap/freelist needs C++20: add -std=c++20, or use unitheap_table.h"
#endif

#endif  // UNITHEAP_FREELIST_LANGUAGE_LEVEL_H_
