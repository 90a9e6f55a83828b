#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace shinar {

// The whole of `text` as a number, with no sign, space or base marker.
std::optional<uint64_t> parse_unsigned(std::string_view text, int base = 10);

std::string hex(std::span<const uint8_t> bytes);

// A separator at the very end starts no further part.
std::vector<std::string_view> split(std::string_view text, char separator);

// The length of the UTF-8 character that `text` starts with, or 0 if it is malformed.
size_t utf8_length(std::string_view text);

// `text` with control characters and malformed UTF-8 spelt as \xNN, safe for a log or terminal.
std::string printable(std::string_view text);

// The candidate that `word` is most likely a misspelling of.
std::optional<std::string_view> closest_word(std::string_view word,
                                             std::span<const std::string_view> candidates);

}  // namespace shinar
