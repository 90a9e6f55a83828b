#include "base/error.h"
#include "base/text.h"
#include "policy/language/setup.h"

#ifdef SHINAR_SWID
#include <algorithm>
#include <pugixml.hpp>

namespace shinar::policy {
namespace {

bool is_element(const pugi::xml_node& node, std::string_view local_name) {
  const std::string_view name = node.name();
  return name.substr(name.find(':') + 1) == local_name;
}

std::optional<Component> component_of(const pugi::xml_node& root) {
  Component component{root.attribute("name").value()};
  component.tag = root.attribute("tagId").value();
  component.version = root.attribute("version").as_string(component.version.c_str());
  for (const pugi::xml_node& child : root.children()) {
    if (is_element(child, "Entity") &&
        std::ranges::count(split(child.attribute("role").value(), ' '), "tagCreator") > 0) {
      component.issuer = child.attribute("regid").as_string(child.attribute("name").value());
    }
  }
  if (!is_element(root, "SoftwareIdentity") || component.tag.empty() || component.issuer.empty()) {
    return std::nullopt;
  }
  return component;
}

pugi::xml_parse_result load(pugi::xml_document& document, std::string_view xml) {
  return document.load_buffer(xml.data(), xml.size(), pugi::parse_default, pugi::encoding_utf8);
}

}  // namespace

Component parse_swid(std::string_view xml) {
  pugi::xml_document document;
  if (const auto result = load(document, xml); !result) {
    const std::string_view before = xml.substr(0, static_cast<size_t>(result.offset));
    throw Error("line {}: {}", std::ranges::count(before, '\n') + 1, result.description());
  }
  const auto component = component_of(document.document_element());
  if (!component) {
    throw Error("expected a SoftwareIdentity with a tagId, and an Entity that is its tagCreator");
  }
  return *component;
}

std::optional<Component> parse_head_of_swid(std::string_view xml) {
  pugi::xml_document document;
  // It fails at the cut, and keeps what came before. An earlier error is a real one.
  constexpr size_t kMaxTokenLength = 4096;
  if (const auto result = load(document, xml);
      !result && static_cast<size_t>(result.offset) + kMaxTokenLength < xml.size()) {
    return std::nullopt;
  }
  pugi::xml_node root = document.document_element();
  root.remove_child(root.last_child());  // which may be incomplete
  return component_of(root);
}

}  // namespace shinar::policy
#else
namespace shinar::policy {

Component parse_swid(std::string_view /*xml*/) {
  throw Error("this build reads no SWID tags; give the component's fields instead");
}

std::optional<Component> parse_head_of_swid(std::string_view /*xml*/) {
  return std::nullopt;
}

}  // namespace shinar::policy
#endif
