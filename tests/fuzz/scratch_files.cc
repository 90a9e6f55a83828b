#include <fcntl.h>

#include <cstdarg>
#include <filesystem>
#include <fstream>

#include "policy/registry.h"
#include "tests/fuzz/target.h"
#include "tests/sim/mesh.h"
#include "trust/authority.h"
#include "trust/files.h"

namespace shinar::fuzz {
namespace {

struct Directory {
  Directory() {
    require(mkdtemp(path.data()) != nullptr, "there is a scratch directory");
    const auto authority = trust::Authority::create(path + "/authority");
    authority.enrol(sim::Mesh::id_of(0), path + "/identity");
    authority.add({"roof"}, path + "/roof");
    const policy::Registry registry{
        {{1, "true"}},
        policy::Registry::unverified_attributes("attribute ptp boolean\nattribute site text")};
    trust::create_file(path + "/registry", registry.file_format(),
                       bytes_of(registry.sign(authority.key)), trust::kPublicMode);
    std::ofstream(path + "/key") << std::string(64, 'a') << "\n";
    std::ofstream(path + "/reference")
        << "shinar-reference 2\nrouter 01:02:03:04:05:06:07:09\nkey 04\npcr 0 "
        << std::string(64, '0') << "\nattribute software s\nattribute ptp true\n";
    std::ofstream(path + "/swid") << kSwidTag;
  }
  ~Directory() {
    std::error_code ignored;
    std::filesystem::remove_all(path, ignored);
  }
  Directory(const Directory&) = delete;
  Directory& operator=(const Directory&) = delete;

  std::string path = std::filesystem::temp_directory_path() / "shinar-fuzz-XXXXXX";
};

const Directory* confined_to = nullptr;

}  // namespace

ScratchFiles::ScratchFiles() {
  static const Directory directory;
  confined_to = &directory;
}

ScratchFiles::~ScratchFiles() {
  confined_to = nullptr;
}

}  // namespace shinar::fuzz

// The linker sends our calls of open() here.
// NOLINTNEXTLINE(bugprone-reserved-identifier)
extern "C" int __wrap_open(const char* path, int flags, ...) {
  va_list rest;
  va_start(rest, flags);
  const mode_t mode = (flags & O_CREAT) != 0 ? va_arg(rest, mode_t) : 0;
  va_end(rest);
  const auto* directory = shinar::fuzz::confined_to;
  if (directory == nullptr) {
    return openat(AT_FDCWD, path, flags, mode);
  }
  if (std::string_view(path).find("..") != std::string_view::npos) {
    errno = EACCES;
    return -1;
  }
  return openat(AT_FDCWD, (directory->path + "/" + path).c_str(), flags, mode);
}
