#include "kernel/bpf/loader.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <fcntl.h>
#include <malloc.h>

#include "base/error.h"

asm(".pushsection .rodata\n"
    ".balign 8\n"
    "shinar_transit_object: .incbin \"" SHINAR_TRANSIT_OBJECT
    "\"\n"
    "shinar_transit_object_end:\n"
    ".popsection");
extern "C" [[gnu::visibility("hidden")]] const uint8_t shinar_transit_object;
extern "C" [[gnu::visibility("hidden")]] const uint8_t shinar_transit_object_end;

namespace shinar::kernel {
namespace {

FileDescriptor copy_of(int descriptor, const char* name) {
  FileDescriptor copy(fcntl(descriptor, F_DUPFD_CLOEXEC, 0));
  if (!copy) {
    throw Error("cannot keep {}: {}", name, error_text());
  }
  return copy;
}

std::string cause_of(int error) {
  return error == EPERM ? "the daemon lacks CAP_BPF, or may not call bpf()"
                        : fmt::format("it takes Linux 6.10 with BTF, and the kernel says: {}",
                                      error_text(error));
}

}  // namespace

BpfObject::BpfObject() {
  libbpf_set_print(nullptr);  // it would write to standard error
  const size_t size = reinterpret_cast<uintptr_t>(&shinar_transit_object_end) -
                      reinterpret_cast<uintptr_t>(&shinar_transit_object);
  object_.reset(bpf_object__open_mem(&shinar_transit_object, size, nullptr), bpf_object__close);
  const int error = object_ ? -bpf_object__load(object_.get()) : errno;
#ifdef __GLIBC__
  malloc_trim(0);  // libbpf has read, and freed, megabytes of the kernel's types
#endif
  if (error != 0) {
    throw Error("{}", cause_of(error));
  }
}

FileDescriptor BpfObject::program(const char* name) const {
  return copy_of(bpf_program__fd(bpf_object__find_program_by_name(object_.get(), name)), name);
}

FileDescriptor BpfObject::map(const char* name) const {
  return copy_of(bpf_object__find_map_fd_by_name(object_.get(), name), name);
}

int bpf::run(const FileDescriptor& program, void* context, size_t size) {
  bpf_test_run_opts options{};
  options.sz = sizeof options;
  options.ctx_in = context;
  options.ctx_size_in = static_cast<uint32_t>(size);
  return bpf_prog_test_run_opts(program.get(), &options) != 0 ? errno
                                                              : static_cast<int>(options.retval);
}

int bpf::put(const FileDescriptor& map, const void* key, const void* value) {
  return -bpf_map_update_elem(map.get(), key, value, BPF_ANY);
}

void bpf::erase(const FileDescriptor& map, const void* key) {
  bpf_map_delete_elem(map.get(), key);
}

FileDescriptor bpf::link(int program, uint32_t ifindex, int attach_type) {
  return FileDescriptor(bpf_link_create(program, static_cast<int>(ifindex),
                                        static_cast<bpf_attach_type>(attach_type), nullptr));
}

}  // namespace shinar::kernel
