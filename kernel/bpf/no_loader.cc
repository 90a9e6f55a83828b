#include <cerrno>

#include "base/error.h"
#include "kernel/bpf/loader.h"

// With no object there is no descriptor to call the others with.
namespace shinar::kernel {

BpfObject::BpfObject() {
  throw Error("this build has no eBPF");
}

FileDescriptor BpfObject::program(const char* /*name*/) const {
  return FileDescriptor();
}

FileDescriptor BpfObject::map(const char* /*name*/) const {
  return FileDescriptor();
}

int bpf::run(const FileDescriptor& /*program*/, void* /*context*/, size_t /*size*/) {
  return ENOSYS;
}

int bpf::put(const FileDescriptor& /*map*/, const void* /*key*/, const void* /*value*/) {
  return ENOSYS;
}

void bpf::erase(const FileDescriptor& /*map*/, const void* /*key*/) {}

FileDescriptor bpf::link(int /*program*/, uint32_t /*ifindex*/, int /*attach_type*/) {
  return FileDescriptor();
}

}  // namespace shinar::kernel
