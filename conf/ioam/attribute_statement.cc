#include "conf/ioam/attribute_statement.h"

#include "conf/ioam/open_attributes.h"
#include "conf/ioam/policy_words.h"
#include "conf/text_file.h"

namespace shinar::conf {
namespace {

bool names_open_attribute(const Words& words) {
  return !words.peek().empty() && std::ranges::count(kAttributeKinds, words.peek()) == 0;
}

std::string read_attribute(Words& words) {
  if (const auto reason = policy::why_misleading(words.peek())) {
    words.fail("expected plain text, but {}", *reason);
  }
  return read_value(words);
}

policy::Component read_software(Words& words) {
  constexpr std::array<std::string_view, 3> kFields{"version", "issuer", "tag"};
  policy::Component component{read_attribute(words)};
  const std::array values{&component.version, &component.issuer, &component.tag};
  while (!words.empty()) {
    std::string& value = *values[words.keyword(kFields)];
    value = read_attribute(words);
  }
  return component;
}

// A large tag is mostly a list of files, which comes after all that we need and is slow to parse.
policy::Component read_swid_tag(const Words& words, const std::string& path) {
  constexpr size_t kHeadSize = 1 << 20;
  SecretText xml;
  at_statement(words, "", [&] { xml = read_head_of_text_file(path, kHeadSize); });
  if (const auto component = policy::parse_head_of_swid(view(xml))) {
    return *component;
  }
  policy::Component component;
  at_statement(words, "", [&] { xml = read_text_file(path); });
  at_statement(words, path + ": ", [&] { component = policy::parse_swid(view(xml)); });
  return component;
}

}  // namespace

void parse_attribute(Configuration& configuration, Words& words) {
  PolicySettings& settings = policy_settings(configuration, words);
  if (names_open_attribute(words)) {
    return parse_open_attribute(settings, words);
  }
  policy::Setup& setup = settings.setup;
  const std::string_view kind = kAttributeKinds[words.keyword(kAttributeKinds)];
  if (kind == "manufacturer") {
    if (policy::has_leading_zero(words.peek())) {
      words.expected("an IANA enterprise number, with no leading zero");
    }
    setup.manufacturer = std::to_string(words.integer(0, UINT32_MAX));
  } else if (kind == "operator") {
    setup.run_by = read_attribute(words);
  } else if (kind == "jurisdiction") {
    setup.jurisdiction = read_attribute(words);
    for (char& each : setup.jurisdiction) {
      each = static_cast<char>(std::toupper(static_cast<uint8_t>(each)));
    }
  } else if (kind == "software") {
    const policy::Component component = read_software(words);
    at_statement(words, "", [&] { setup.add(component); });
  } else {
    const std::string path(words.take("a file"));
    const policy::Component component = read_swid_tag(words, path);
    at_statement(words, path + ": ", [&] { setup.add(component); });
  }
}

size_t flush_attribute(PolicySettings& settings, Words& words) {
  policy::Setup& setup = settings.setup;
  if (names_open_attribute(words)) {
    const std::string name = read_value(words);
    return setup.open.erase(name) + settings.deferred_attributes.erase(name);
  }
  const std::array values{&setup.manufacturer, &setup.run_by, &setup.jurisdiction};
  const size_t kind = words.keyword(std::span(kAttributeKinds).first(4));
  if (kind < values.size()) {
    return std::exchange(*values[kind], "").size();
  }
  const std::string name = read_value(words);
  return std::erase_if(setup.software, [&](const auto& each) { return each.name == name; });
}

void print_attributes(const PolicySettings& settings, Listing& lines) {
  const policy::Setup& setup = settings.setup;
  for (const std::string& each :
       {print_field("manufacturer", setup.manufacturer), print_field("operator", setup.run_by),
        print_field("jurisdiction", setup.jurisdiction)}) {
    if (!each.empty()) {
      lines.add("attribute" + each);
    }
  }
  for (const policy::Component& each : setup.software) {
    lines.add("attribute" + print_field("software", each.name) +
              print_field("version", each.version) + print_field("issuer", each.issuer) +
              print_field("tag", each.tag));
  }
  for (const auto& [name, value] : setup.open) {
    lines.add("attribute" + print_field(name, value.text));
  }
}

}  // namespace shinar::conf
