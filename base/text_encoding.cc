#include "base/text_encoding.h"

#include <algorithm>
#include <cstdint>

#include "base/error.h"

namespace shinar {
namespace {

using namespace std::string_view_literals;

bool is_big_endian(std::string_view raw) {
  return raw.starts_with("\xfe\xff") || (raw.size() > 1 && raw[0] == 0);
}

char* put_utf8(char* out, uint32_t code) {
  const int trailing = code < 0x80 ? 0 : (code < 0x800 ? 1 : (code < 0x10000 ? 2 : 3));
  const uint32_t marker = trailing == 0 ? 0 : 0xff80U >> trailing;
  *out++ = static_cast<char>(marker | code >> (6 * trailing));
  for (int shift = 6 * (trailing - 1); shift >= 0; shift -= 6) {
    *out++ = static_cast<char>(0x80 | (code >> shift & 0x3f));
  }
  return out;
}

}  // namespace

bool is_utf16(std::string_view raw, const std::string& path) {
  if (raw.starts_with("\xff\xfe\0\0"sv) || raw.starts_with("\0\0\xfe\xff"sv)) {
    throw Error("{}: is saved as UTF-32; save it as UTF-8", path);
  }
  const bool little_endian = raw.starts_with("\xff\xfe") || (raw.size() > 1 && raw[1] == 0);
  if (!little_endian && !is_big_endian(raw)) {
    return false;
  }
  if (raw.size() % 2 != 0) {
    throw Error("{}: looks like UTF-16 but ends in half a character; save it as UTF-8", path);
  }
  return true;
}

size_t utf16_to_utf8(std::string_view raw, std::span<char> utf8) {
  const size_t high = is_big_endian(raw) ? 0 : 1;
  const auto unit = [&](size_t at) {
    return static_cast<uint32_t>(static_cast<uint8_t>(raw[at + high]) << 8 |
                                 static_cast<uint8_t>(raw[at + 1 - high]));
  };
  char* out = utf8.data();
  for (size_t at = 0; at < raw.size(); at += 2) {
    uint32_t code = unit(at);
    if (code >> 10 == 0x36 && at + 2 < raw.size() && unit(at + 2) >> 10 == 0x37) {
      at += 2;
      code = 0x10000 + ((code & 0x3ff) << 10 | (unit(at) & 0x3ff));
    }
    out = put_utf8(out, code);
  }
  return static_cast<size_t>(out - utf8.data());
}

size_t normalise_lines(std::span<char> text, const std::string& path) {
  constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
  std::string_view rest(text.data(), text.size());
  if (rest.ends_with('\x1a')) {  // the end-of-file mark of DOS
    rest.remove_suffix(1);
  }
  auto out = text.begin();
  for (size_t number = 1; !rest.empty(); ++number) {
    // Files that were joined with cat have a mark at the start of a line.
    while (rest.starts_with(kByteOrderMark)) {
      rest.remove_prefix(kByteOrderMark.size());
    }
    size_t length = 0;
    for (; length < rest.size() && rest[length] != '\n' && rest[length] != '\r'; ++length) {
      if (rest[length] == 0) {
        throw Error("{}:{}: has a NUL byte, so it is not a text file", path, number);
      }
      *out++ = rest[length];
    }
    rest.remove_prefix(length);
    if (!rest.empty()) {
      rest.remove_prefix(rest.starts_with("\r\n") ? 2 : 1);
      *out++ = '\n';
    }
  }
  return static_cast<size_t>(out - text.begin());
}

}  // namespace shinar
