#include "conf/text_file.h"

#include <fcntl.h>

#include "base/error.h"
#include "base/file_descriptor.h"

namespace shinar::conf {
namespace {

using namespace std::string_view_literals;

void append_utf8(SecretText& text, uint32_t code) {
  const int trailing = code < 0x80 ? 0 : (code < 0x800 ? 1 : (code < 0x10000 ? 2 : 3));
  const uint32_t marker = trailing == 0 ? 0 : 0xff80U >> trailing;
  text.push_back(static_cast<char>(marker | code >> (6 * trailing)));
  for (int shift = 6 * (trailing - 1); shift >= 0; shift -= 6) {
    text.push_back(static_cast<char>(0x80 | (code >> shift & 0x3f)));
  }
}

SecretText from_utf16(std::string_view raw, bool big_endian, const std::string& path) {
  if (raw.size() % 2 != 0) {
    throw Error("{}: looks like UTF-16 but ends in half a character; save it as UTF-8", path);
  }
  const auto unit = [&](size_t at) {
    return static_cast<uint32_t>(static_cast<uint8_t>(raw[at + (big_endian ? 0 : 1)]) << 8 |
                                 static_cast<uint8_t>(raw[at + (big_endian ? 1 : 0)]));
  };
  SecretText text;
  for (size_t at = 0; at < raw.size(); at += 2) {
    uint32_t code = unit(at);
    if (code >> 10 == 0x36 && at + 2 < raw.size() && unit(at + 2) >> 10 == 0x37) {
      at += 2;
      code = 0x10000 + ((code & 0x3ff) << 10 | (unit(at) & 0x3ff));
    }
    append_utf8(text, code);
  }
  return text;
}

}  // namespace

SecretText decode_text(std::string_view raw, const std::string& path) {
  if (raw.starts_with("\xff\xfe\0\0"sv) || raw.starts_with("\0\0\xfe\xff"sv)) {
    throw Error("{}: is saved as UTF-32; save it as UTF-8", path);
  }
  const bool big_endian = raw.starts_with("\xfe\xff") || (raw.size() > 1 && raw[0] == 0);
  const bool little_endian = raw.starts_with("\xff\xfe") || (raw.size() > 1 && raw[1] == 0);
  const SecretText widened =
      big_endian || little_endian ? from_utf16(raw, big_endian, path) : SecretText();
  std::string_view rest = widened.empty() ? raw : view(widened);
  SecretText text;
  while (!rest.empty() && rest != "\x1a") {  // the end-of-file mark of DOS
    // Files that were joined with cat have a mark at the start of a line.
    if ((text.empty() || text.back() == '\n') && rest.starts_with("\xef\xbb\xbf")) {
      rest.remove_prefix(3);
      continue;
    }
    if (rest.front() == 0) {
      throw Error("{}:{}: has a NUL byte, so it is not a text file", path,
                  std::ranges::count(text, '\n') + 1);
    }
    text.push_back(rest.front() == '\r' ? '\n' : rest.front());
    rest.remove_prefix(rest.starts_with("\r\n") ? 2 : 1);
  }
  return text;
}

SecretText read_text_file(const std::string& path) {
  constexpr size_t kChunk = 4096;
  const FileDescriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  SecretText raw;
  for (ssize_t count = 1; count != 0;) {
    const size_t size = raw.size();
    if (size > kMaxFileSize) {
      throw Error("{}: is larger than {} MiB", path, kMaxFileSize >> 20);
    }
    const int open_error = errno;
    raw.resize(size + kChunk);
    count = file ? read(file.get(), &raw[size], kChunk) : -1;
    if (count < 0) {
      throw Error("{}: cannot read it: {}", path, error_text(file ? errno : open_error));
    }
    raw.resize(size + static_cast<size_t>(count));
  }
  return decode_text(view(raw), path);
}

}  // namespace shinar::conf
