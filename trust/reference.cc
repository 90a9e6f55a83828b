#include "trust/reference.h"

#include "base/text.h"
#include "trust/files.h"

namespace shinar::trust {
namespace {

// Returns whether it is a blank line, or one of those that version 1 has.
bool read_reference_line(std::string_view line, Reference& into) {
  std::string content(line.substr(0, line.find('#')));
  std::ranges::replace(content, '\t', ' ');
  auto words = split(content, ' ');
  std::erase(words, "");
  words.resize(3);
  const SecretBytes value = parse_hex(words[words[0] == "pcr" ? 2 : 1]).value_or(SecretBytes());
  const auto number = parse_unsigned(words[1]);
  if (const auto router = RouterId::parse(words[1]); router && words[0] == "router") {
    into.router = *router;
  } else if (words[0] == "key" && !value.empty()) {
    into.key.assign(value.begin(), value.end());
  } else if (words[0] == "pcr" && number && *number < kPcrCount &&
             value.size() == sizeof(Sha256::Digest)) {
    Reader(value).read(into.pcrs[static_cast<unsigned>(*number)]);
  } else {
    return words[0].empty();
  }
  return true;
}

}  // namespace

Reference Reference::load(const std::string& path) {
  const auto [format, lines] = read_lines(path, std::array{kFileFormat, kFirstFormat});
  return parse(text_of(lines), format, path);
}

Reference Reference::parse(std::string_view text, std::string_view format,
                           const std::string& path) {
  const bool has_attributes = format == kFileFormat;
  Reference result;
  for (size_t number = 1; !text.empty(); ++number) {
    const std::string_view line = trimmed(take_line(text));
    if (has_attributes && line.substr(0, line.find_first_of(" \t")) == "attribute") {
      result.attributes[number] = line;
    } else if (!read_reference_line(line, result)) {
      throw Error("{}:{}: expected 'router ID', 'key HEX'{} or 'pcr NUMBER SHA256'", path, number,
                  has_attributes ? ", 'attribute ...'" : "");
    }
  }
  if (!result.router.valid() || result.key.empty() || result.pcrs.empty()) {
    throw Error("{}: expected a router, a key and at least one PCR", path);
  }
  return result;
}

std::string Reference::text() const {
  std::string lines = fmt::format("router {}\nkey {}\n", router.text(), hex(key));
  for (const auto& [number, value] : pcrs) {
    lines += fmt::format("pcr {} {}\n", number, hex(value));
  }
  for (const auto& [number, statement] : attributes) {
    lines += statement + "\n";
  }
  return lines;
}

}  // namespace shinar::trust
