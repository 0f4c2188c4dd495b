// Writes the field `whole`, by which a reader knows a message that was cut
// short.

#ifndef UNITHEAP_PROTO_WHOLE_H_
#define UNITHEAP_PROTO_WHOLE_H_

#include <string>

namespace unitheap {

// `Message` is a Snapshot or a HeapStats, and `message` has no `whole` set.
// Serialized messages that are joined parse as their merger.
template <typename Message>
std::string SerializeWhole(const Message& message) {
  Message mark;
  mark.set_whole(false);
  std::string bytes = mark.SerializeAsString();
  bytes.reserve(2 * bytes.size() + message.ByteSizeLong());
  message.AppendToString(&bytes);
  mark.set_whole(true);
  mark.AppendToString(&bytes);
  return bytes;
}

}  // namespace unitheap

#endif  // UNITHEAP_PROTO_WHOLE_H_
