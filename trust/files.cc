#include "trust/files.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/file_descriptor.h"
#include "base/text.h"
#include "base/text_encoding.h"
#include "trust/limits.h"

namespace shinar::trust {
namespace {

// A short write sets no errno; the next one names the cause.
bool write_all(const FileDescriptor& file, ByteView bytes) {
  while (!bytes.empty()) {
    const ssize_t count = write(file.get(), bytes.data(), bytes.size());
    if (count <= 0) {
      return false;
    }
    bytes = bytes.subspan(static_cast<size_t>(count));
  }
  return true;
}

SecretText read_saved_text(const std::string& path) {
  const auto require_regular = [&](const struct stat& status) {
    if (!S_ISREG(status.st_mode) || status.st_size > kMaxTrustFileSize) {
      throw Error("{}: expected a regular file of at most 1 MiB", path);
    }
  };
  struct stat status {};
  // Before opening too, since that alone sets some devices going.
  if (stat(path.c_str(), &status) == 0) {
    require_regular(status);
  }
  const FileDescriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY));
  if (!file && errno == EACCES) {
    throw Forbidden("{}: cannot read it: {}", path, error_text());
  }
  if (!file || fstat(file.get(), &status) != 0) {
    throw Error("{}: cannot read it: {}", path, error_text());
  }
  require_regular(status);
  SecretText raw(static_cast<size_t>(status.st_size));
  if (read(file.get(), raw.data(), raw.size()) != status.st_size) {
    throw Error("{}: cannot read it: {}", path, error_text());
  }
  return decode_saved_text(std::move(raw), path);
}

// musl 1.2.5 has no renameat2().
bool rename_unless_taken(const std::string& from, const std::string& to) {
  constexpr unsigned kRenameNoReplace = 1;
  return syscall(SYS_renameat2, AT_FDCWD, from.c_str(), AT_FDCWD, to.c_str(), kRenameNoReplace) ==
         0;
}

}  // namespace

void create_file(const std::string& path, std::string_view format, ByteView content, mode_t mode) {
  std::string temporary = path + ".XXXXXX";
  const FileDescriptor file(mkostemp(temporary.data(), O_CLOEXEC));
  // FAT, as on a memory stick, has neither modes nor links.
  const bool done = file && (fchmod(file.get(), mode) == 0 || errno == EPERM) &&
                    write_all(file, bytes_of(fmt::format("{}\n", format))) &&
                    write_all(file, content) && fsync(file.get()) == 0 &&
                    (rename_unless_taken(temporary, path) ||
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

SecretBytes read_lines(const std::string& path, std::string_view format) {
  return read_lines(path, std::span(&format, 1)).second;
}

std::pair<std::string_view, SecretBytes> read_lines(const std::string& path,
                                                    std::span<const std::string_view> formats) {
  const SecretText text = read_saved_text(path);
  std::string_view rest(text.data(), text.size());
  std::string_view first;
  SecretBytes content;
  while (is_blank_or_comment(first) && !rest.empty()) {
    first = trimmed(take_line(rest));
    content.push_back('\n');
  }
  const auto format = std::ranges::find(formats, trimmed(first.substr(0, first.find('#'))));
  if (format == formats.end()) {
    // Any other line may be a key.
    const std::string found = first.starts_with("shinar-")
                                  ? fmt::format(", found '{}'", printable(first.substr(0, 24)))
                                  : "";
    throw Error("{}: expected '{}' on the first line{}", path, formats.front(), found);
  }
  content.insert(content.end(), rest.begin(), rest.end());
  return {*format, std::move(content)};
}

SecretBytes read_file(const std::string& path, std::string_view format) {
  return read_file(path, std::span(&format, 1));
}

SecretBytes read_file(const std::string& path, std::span<const std::string_view> formats) {
  const SecretBytes lines = read_lines(path, formats).second;
  SecretBytes content;
  for (std::string_view rest = text_of(lines); !rest.empty();) {
    const std::string_view whole = take_line(rest);
    if (const std::string_view line = trimmed(whole.substr(0, whole.find('#'))); !line.empty()) {
      content.insert(content.end(), line.begin(), line.end());
      content.push_back('\n');
    }
  }
  return content;
}

NewFiles::NewFiles(std::string directory)
    : directory_(std::move(directory)), directory_is_new_(mkdir(directory_.c_str(), 0700) == 0) {
  if (!directory_is_new_ && errno != EEXIST) {
    throw Error("{}: cannot make the directory: {}", directory_, error_text());
  }
}

NewFiles::~NewFiles() {
  if (kept_) {
    return;
  }
  for (const std::string& path : paths_) {
    unlink(path.c_str());
  }
  if (directory_is_new_) {
    rmdir(directory_.c_str());
  }
}

void NewFiles::create(std::string_view name, std::string_view format, ByteView content,
                      mode_t mode) {
  std::string path = fmt::format("{}/{}", directory_, name);
  create_file(path, format, content, mode);
  paths_.push_back(std::move(path));
}

}  // namespace shinar::trust
