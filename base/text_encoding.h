#pragma once

#include <span>
#include <string>
#include <string_view>

// Text as editors save it: UTF-8 or UTF-16, with or without a byte-order mark, with any line
// ending. Whatever is not text throws an Error that names `path`.
namespace shinar {

bool is_utf16(std::string_view raw, const std::string& path);
// `utf8` needs three bytes for every two of `raw`. Returns how many were used.
size_t utf16_to_utf8(std::string_view raw, std::span<char> utf8);
// Drops byte-order marks and ends each line with '\n' alone, in place. Returns the new size.
size_t normalise_lines(std::span<char> text, const std::string& path);

// `Text` is a container of char, so that a key can stay in memory that is wiped.
template <class Text>
Text decode_saved_text(Text text, const std::string& path) {
  if (const std::string_view raw(text.data(), text.size()); is_utf16(raw, path)) {
    Text utf8(raw.size() / 2 * 3, 0);
    utf8.resize(utf16_to_utf8(raw, utf8));
    text = std::move(utf8);
  }
  text.resize(normalise_lines(text, path));
  return text;
}

}  // namespace shinar
