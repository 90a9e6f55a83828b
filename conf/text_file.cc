#include "conf/text_file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <utility>

#include "base/error.h"
#include "base/file_descriptor.h"
#include "base/text_encoding.h"
#include "conf/limits.h"

namespace shinar::conf {
namespace {

void require_regular_file(const struct stat& status, const std::string& path) {
  const bool is_dev_null = S_ISCHR(status.st_mode) && status.st_rdev == makedev(1, 3);
  // A directory fails later, with a better message.
  if (!S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode) && !is_dev_null) {
    throw Error("{}: expected a regular file", path);
  }
}

FileDescriptor open_to_read(const std::string& path, Pipes pipes, struct stat& status) {
  const bool may_wait = pipes == Pipes::wait;
  // Before opening too, since that alone sets some devices going.
  if (!may_wait && stat(path.c_str(), &status) == 0) {
    require_regular_file(status, path);
  }
  FileDescriptor file(
      open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NOCTTY | (may_wait ? 0 : O_NONBLOCK)));
  if (!file || fstat(file.get(), &status) != 0) {
    throw Error("{}: cannot read it: {}", path, error_text());
  }
  if (!may_wait) {
    require_regular_file(status, path);
  }
  return file;
}

}  // namespace

SecretText decode_text(std::string_view raw, const std::string& path) {
  return decode_saved_text(SecretText(raw.begin(), raw.end()), path);
}

SecretText read_raw_file(const std::string& path, Pipes pipes) {
  constexpr size_t kChunk = 4096;
  struct stat status {};
  const FileDescriptor file = open_to_read(path, pipes, status);
  SecretText raw(static_cast<size_t>(std::min<off_t>(status.st_size, kMaxFileSize)) + kChunk);
  for (size_t size = 0; size <= kMaxFileSize;) {
    if (size == raw.size()) {
      raw.resize(size + kChunk);
    }
    const ssize_t count = read(file.get(), &raw[size], raw.size() - size);
    if (count < 0) {
      throw Error("{}: cannot read it: {}", path, error_text());
    }
    if (count == 0) {
      raw.resize(size);
      return raw;
    }
    size += static_cast<size_t>(count);
  }
  throw Error("{}: is larger than {} MiB", path, kMaxFileSize >> 20);
}

SecretText read_text_file(const std::string& path) {
  return decode_saved_text(read_raw_file(path, Pipes::refuse), path);
}

SecretText read_head_of_text_file(const std::string& path, size_t size) {
  struct stat status {};
  const FileDescriptor file = open_to_read(path, Pipes::refuse, status);
  if (std::cmp_less_equal(status.st_size, size) || std::cmp_greater(status.st_size, kMaxFileSize)) {
    return {};
  }
  SecretText raw(size);
  if (std::cmp_not_equal(read(file.get(), raw.data(), size), size)) {
    return {};
  }
  return decode_saved_text(std::move(raw), path);
}

}  // namespace shinar::conf
