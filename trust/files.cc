#include "trust/files.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "base/file_descriptor.h"

namespace shinar::trust {
namespace {

constexpr off_t kLargestFile = 1 << 20;

bool write_all(const FileDescriptor& file, ByteView bytes) {
  return write(file.get(), bytes.data(), bytes.size()) == static_cast<ssize_t>(bytes.size());
}

}  // namespace

void make_directory(const std::string& path) {
  if (mkdir(path.c_str(), 0700) != 0 && errno != EEXIST) {
    throw Error("{}: cannot make the directory: {}", path, error_text());
  }
}

void create_file(const std::string& path, std::string_view format, ByteView content, mode_t mode) {
  std::string temporary = path + ".XXXXXX";
  const FileDescriptor file(mkostemp(temporary.data(), O_CLOEXEC));
  // FAT, as on a memory stick, has neither modes nor links.
  const bool done =
      file && (fchmod(file.get(), mode) == 0 || errno == EPERM) &&
      write_all(file, bytes_of(fmt::format("{}\n", format))) && write_all(file, content) &&
      fsync(file.get()) == 0 &&
      (renameat2(AT_FDCWD, temporary.c_str(), AT_FDCWD, path.c_str(), RENAME_NOREPLACE) == 0 ||
       (errno == EINVAL && link(temporary.c_str(), path.c_str()) == 0));
  const int error = errno;
  if (file) {
    unlink(temporary.c_str());
  }
  if (!done) {
    throw Error("{}: cannot write a new file: {}", path, error_text(error));
  }
  const std::string folder = path.substr(0, path.rfind('/') + 1) + ".";
  fsync(FileDescriptor(open(folder.c_str(), O_RDONLY | O_CLOEXEC)).get());
}

void replace_file(const std::string& path, std::string_view format, ByteView content) {
  const std::string temporary = fmt::format("{}.{}", path, getpid());
  create_file(temporary, format, content, kPublicMode);
  if (rename(temporary.c_str(), path.c_str()) != 0) {
    const int error = errno;
    unlink(temporary.c_str());
    throw Error("{}: cannot replace it: {}", path, error_text(error));
  }
}

SecretBytes read_file(const std::string& path, std::string_view format) {
  const FileDescriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  struct stat status {};
  if (!file && errno == EACCES) {
    throw Forbidden("{}: cannot read it: {}", path, error_text());
  }
  if (!file || fstat(file.get(), &status) != 0) {
    throw Error("{}: cannot read it: {}", path, error_text());
  }
  if (!S_ISREG(status.st_mode) || status.st_size > kLargestFile) {
    throw Error("{}: expected a regular file of at most 1 MiB", path);
  }
  SecretBytes content(static_cast<size_t>(status.st_size));
  if (read(file.get(), content.data(), content.size()) != status.st_size) {
    throw Error("{}: cannot read it: {}", path, error_text());
  }
  std::erase(content, '\r');
  const auto line_end = std::ranges::find(content, '\n');
  if (line_end == content.end() ||
      !std::ranges::equal(ByteView(content.begin(), line_end), bytes_of(format))) {
    throw Error("{}: expected '{}' on the first line", path, format);
  }
  return {line_end + 1, content.end()};
}

}  // namespace shinar::trust
