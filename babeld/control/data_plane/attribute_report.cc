#include "babeld/control/data_plane/attribute_report.h"

#include "babeld/control/data_plane/json_answers.h"

namespace shinar {
namespace {

std::optional<std::string> if_said(const std::string& text) {
  return text.empty() ? std::nullopt : std::optional(text);
}

JsonObject describe_open_attribute(const policy::AttributeValue& value,
                                   const policy::AttributeDefinitions& defined) {
  const policy::Attribute& attribute = *value.attribute;
  JsonObject row;
  row.add("name", attribute.name).add("type", attribute.type_name());
  if (attribute.type == policy::AttributeType::boolean) {
    row.add("value", value.rank.number != 0);
  } else if (attribute.type == policy::AttributeType::integer) {
    row.add("value", value.rank.number);
  } else {
    row.add("value", value.text);
  }
  return row.add("in_registry", defined.contains(attribute));
}

JsonObject describe_setup(const RouterId& router, const RouterNames& names,
                          const policy::Setup& setup, const policy::AttributeDefinitions& defined) {
  std::vector<JsonObject> software;
  software.reserve(setup.software.size());
  for (const policy::Component& each : setup.software) {
    software.push_back(JsonObject().add("name", each.name).add("version", each.version));
  }
  std::vector<JsonObject> open;
  open.reserve(setup.open.size());
  for (const auto& [name, value] : setup.open) {
    open.push_back(describe_open_attribute(value, defined));
  }
  return JsonObject()
      .add("router_id", router.text())
      .add("router_name", names.name_of(router))
      .add("manufacturer", if_said(setup.manufacturer))
      .add("operator", if_said(setup.run_by))
      .add("jurisdiction", if_said(setup.jurisdiction))
      .add("software", software)
      .add("open", open);
}

}  // namespace

Answer attribute_report(DataPlaneThread::Parts& parts, const policy::AttributeDefinitions& defined,
                        const policy::Setup& own) {
  std::vector<JsonObject> definitions;
  for (const auto& [name, attribute] : defined.by_name()) {
    definitions.push_back(JsonObject()
                              .add("name", name)
                              .add("type", attribute->type_name())
                              .add("values", attribute->values));
  }
  // A reload may end policy routing between two rows.
  const auto others = [&parts, defined, last = std::optional<RouterId>()](auto& rows) mutable {
    dataplane::Steering* steering = parts.plane->steering();
    if (steering == nullptr) {
      return false;
    }
    const auto& entries = steering->database().entries();
    const auto next = last ? entries.upper_bound(*last) : entries.begin();
    if (next == entries.end()) {
      return false;
    }
    last = next->first;
    if (next->second.valid) {
      rows.push_back(describe_setup(next->first, parts.plane->node().locators.names,
                                    next->second.statement.setup, defined));
    }
    return true;
  };
  const RouterId& self = parts.plane->node().locators.self;
  return json_line(
      {JsonObject()
           .add("defined", definitions)
           .add("own", describe_setup(self, parts.plane->node().locators.names, own, defined)),
       "routers", others});
}

}  // namespace shinar
