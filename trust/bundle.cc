#include "trust/bundle.h"

#include "base/error.h"
#include "base/text.h"

namespace shinar::trust {
namespace {

// The label of a line such as "-----BEGIN CERTIFICATE-----" (RFC 7468 2).
std::optional<std::string_view> boundary(std::string_view line, std::string_view start) {
  constexpr std::string_view kDashes = "-----";
  if (!line.starts_with(start) || !line.substr(start.size()).ends_with(kDashes)) {
    return std::nullopt;
  }
  return line.substr(start.size(), line.size() - start.size() - kDashes.size());
}

}  // namespace

Bundle::Bundle(ByteView text, std::span<const std::string_view> fields) {
  std::string_view rest = text_of(text);
  size_t block_start = 0;  // the line on which the present block began; 0 outside one
  for (size_t number = 1; !rest.empty(); ++number) {
    const std::string_view whole = take_line(rest);
    const std::string_view line = trimmed(whole.substr(0, whole.find('#')));
    if (const auto label = boundary(line, "-----BEGIN "); label && block_start == 0) {
      blocks_.emplace_back(*label, SecretBytes());
      block_start = number;
    }
    if (line.empty()) {
      continue;
    }
    if (block_start != 0) {
      SecretBytes& block = blocks_.back().second;
      block.insert(block.end(), line.begin(), line.end());
      block.push_back('\n');
      block_start = boundary(line, "-----END ") ? 0 : block_start;
      continue;
    }
    const std::string_view name = line.substr(0, line.find_first_of(" \t"));
    if (std::ranges::count(fields, name) == 0 || field(name)) {
      throw Error("line {} does not belong there", number);
    }
    fields_.emplace_back(name, trimmed(line.substr(name.size())));
  }
  if (block_start != 0) {
    throw Error("the block that begins on line {} has no end; is the file cut short?", block_start);
  }
}

std::optional<std::string_view> Bundle::field(std::string_view name) const {
  for (const auto& [each, value] : fields_) {
    if (each == name) {
      return value;
    }
  }
  return std::nullopt;
}

std::vector<ByteView> Bundle::blocks(std::string_view label) const {
  std::vector<ByteView> found;
  for (const auto& [each, text] : blocks_) {
    if (each == label) {
      found.emplace_back(text);
    }
  }
  return found;
}

std::optional<DomainParameters> Bundle::domain() const {
  const auto text = field("ioam-domain");
  if (!text) {
    return std::nullopt;
  }
  const auto prefix = DomainParameters::parse_prefix(*text);
  const auto namespace_id = parse_unsigned(field("namespace").value_or("0"));
  if (!prefix || !namespace_id || *namespace_id > UINT16_MAX) {
    throw Error("expected an IPv6 /48 as 'ioam-domain', and 0 to 65535 as 'namespace'");
  }
  return DomainParameters{*prefix, static_cast<uint16_t>(*namespace_id)};
}

std::string Bundle::fields_for(const DomainParameters& domain) {
  const std::string prefix = fmt::format("ioam-domain {}\n", domain.prefix.text());
  return domain.namespace_id == 0 ? prefix
                                  : fmt::format("{}namespace {}\n", prefix, domain.namespace_id);
}

}  // namespace shinar::trust
