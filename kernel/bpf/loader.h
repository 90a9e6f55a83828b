#pragma once

#include <cstdint>
#include <memory>

#include "base/file_descriptor.h"

struct bpf_object;

// All that we take from libbpf. A build with no eBPF has no_loader.cc, which loads nothing.
namespace shinar::kernel {

// The object file of transit.bpf.c, which is part of this program, while it is being loaded.
class BpfObject {
 public:
  // Throws, and says why, if it cannot be loaded.
  BpfObject();

  // These outlive the object.
  FileDescriptor program(const char* name) const;
  FileDescriptor map(const char* name) const;

 private:
  std::shared_ptr<bpf_object> object_;
};

namespace bpf {

// These two return 0 or an errno. The first is for a program that returns the same, and the kernel
// writes its context back.
int run(const FileDescriptor& program, void* context, size_t size);
int put(const FileDescriptor& map, const void* key, const void* value);
void erase(const FileDescriptor& map, const void* key);
FileDescriptor link(int program, uint32_t ifindex, int attach_type);

}  // namespace bpf
}  // namespace shinar::kernel
