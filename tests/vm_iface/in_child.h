// Expectations that are checked in a forked child.

#ifndef UNITHEAP_TESTS_VM_IFACE_IN_CHILD_H_
#define UNITHEAP_TESTS_VM_IFACE_IN_CHILD_H_

#include <gtest/gtest.h>
#include <sys/wait.h>
#include <unistd.h>

namespace unitheap {

// Runs `body` in a child, which passes if it has no failure.
template <typename Body>
void ExpectInChild(Body body) {
  const pid_t child = fork();
  if (child == 0) {
    alarm(60);
    body();
    _exit(testing::Test::HasFailure() ? 1 : 0);
  }
  int status = -1;
  EXPECT_EQ(waitpid(child, &status, 0), child);
  EXPECT_EQ(status, 0);
}

}  // namespace unitheap

#endif  // UNITHEAP_TESTS_VM_IFACE_IN_CHILD_H_
