#include <algorithm>
#include <pugixml.hpp>

#include "base/error.h"
#include "base/text.h"
#include "policy/language/setup.h"

namespace shinar::policy {
namespace {

bool is_element(const pugi::xml_node& node, std::string_view local_name) {
  const std::string_view name = node.name();
  return name.substr(name.find(':') + 1) == local_name;
}

}  // namespace

Component parse_swid(std::string_view xml) {
  pugi::xml_document document;
  const auto result =
      document.load_buffer(xml.data(), xml.size(), pugi::parse_default, pugi::encoding_utf8);
  if (!result) {
    const std::string_view before = xml.substr(0, static_cast<size_t>(result.offset));
    throw Error("line {}: {}", std::ranges::count(before, '\n') + 1, result.description());
  }
  const pugi::xml_node root = document.document_element();
  Component component{root.attribute("name").value()};
  component.tag = root.attribute("tagId").value();
  component.version = root.attribute("version").as_string(component.version.c_str());
  for (const pugi::xml_node& child : root.children()) {
    const auto roles = split(child.attribute("role").value(), ' ');
    if (is_element(child, "Entity") && std::ranges::count(roles, "tagCreator") > 0) {
      component.issuer = child.attribute("regid").as_string(child.attribute("name").value());
    }
  }
  if (!is_element(root, "SoftwareIdentity") || component.tag.empty() || component.issuer.empty()) {
    throw Error("expected a SoftwareIdentity with a tagId, and an Entity that is its tagCreator");
  }
  return component;
}

}  // namespace shinar::policy
