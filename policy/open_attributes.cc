#include "policy/open_attributes.h"

#include <algorithm>

namespace shinar::policy {
namespace {

constexpr uint8_t kOpenAttributesVersion = 1;

// A later release may have more types, or allow more values. What we cannot read has not been said.
bool read_open_attribute(Reader& in, Statement& statement) {
  const std::string definition = read_text(in);
  const std::string text = read_text(in);
  const auto attribute = Attribute::parse(definition).value;
  if (!attribute) {
    return true;
  }
  const std::string& name = (*attribute)->name;
  if (statement.attribute_definitions.find(name) ||
      statement.attribute_definitions.try_add(*attribute)) {
    return false;
  }
  if (auto value = AttributeValue::parse(*attribute, text).value) {
    statement.setup.open.emplace(name, std::move(*value));
  }
  return true;
}

}  // namespace

void write_open_attributes(Statement& statement) {
  for (const auto& [name, value] : statement.setup.open) {
    statement.attribute_definitions.add(value.attribute);
  }
  const auto& definitions = statement.attribute_definitions.by_name();
  statement.extensions.erase(Extension::attributes);
  if (definitions.empty()) {
    return;
  }
  Writer out(statement.extensions[Extension::attributes]);
  out.u8(kOpenAttributesVersion).u16(statement.attribute_index).u16(definitions.size());
  for (const auto& [name, attribute] : definitions) {
    const auto value = statement.setup.open.find(name);
    write_text(out, attribute->definition());
    write_text(out, value != statement.setup.open.end() ? value->second.text : "");
  }
}

bool read_open_attributes(Statement& statement) {
  const auto extension = statement.extensions.find(Extension::attributes);
  if (extension == statement.extensions.end()) {
    return true;
  }
  Reader in(extension->second);
  if (in.u8() != kOpenAttributesVersion) {
    return in.ok();
  }
  statement.attribute_index = in.u16();
  const size_t count = in.u16();
  if (count > kMaxAttributes) {
    return false;
  }
  for (size_t each = 0; each < count && in.ok(); ++each) {
    if (!read_open_attribute(in, statement)) {
      return false;
    }
  }
  // A hop accepts index 0 whatever its open attributes are, and an offer's while the offer stands.
  const bool own_index =
      statement.attribute_index != 0 && !statement.meanings.contains(statement.attribute_index);
  return in.ok() && in.empty() && (statement.setup.open.empty() || own_index);
}

std::vector<Offer> supported_indices(const Statement& own) {
  std::vector<Offer> offers = own.offers;
  if (own.attribute_index != 0) {
    offers.push_back({own.attribute_index});
  }
  return offers;
}

Bytes canonical_encoding(const Setup& setup) {
  Bytes bytes;
  Writer out(bytes);
  Setup sorted = setup;
  std::ranges::sort(sorted.software);
  write_setup(out, sorted);
  out.u16(setup.open.size());
  for (const auto& [name, value] : setup.open) {
    write_text(out, value.attribute->definition());
    write_text(out, value.text);
  }
  return bytes;
}

}  // namespace shinar::policy
