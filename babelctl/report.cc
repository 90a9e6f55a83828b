#include "babelctl/report.h"

#include "babelctl/failure.h"
#include "babelctl/json_builder.h"

namespace shinar::ctl {

Json fetch(Connection& connection, const std::string& request) {
  Json rows = Json::array();
  connection.ask(request,
                 [&](const std::string& line) { rows.push_back(JsonBuilder::parse(line)); });
  return rows;
}

Json fetch(const Invocation& invocation, const std::string& request) {
  Connection connection(invocation.socket);
  return fetch(connection, request);
}

Json fetch_if_offered(Connection& connection, const std::string& request) {
  try {
    return fetch(connection, request);
  } catch (const Failure& failure) {
    if (failure.code() != kNo) {
      throw;
    }
    return Json::array();
  }
}

std::string policy_request(std::string_view wish) {
  std::string request = "show policy \"";
  for (const char each : wish) {
    if (each == '"' || each == '\\') {
      request.push_back('\\');
    }
    request.push_back(each == '\n' ? ' ' : each);
  }
  return request + '"';
}

void print_json(const Json& value, bool one_line) {
  fmt::print("{}\n", value.dump(one_line ? -1 : 2, ' ', true, Json::error_handler_t::replace));
}

Cell cell(const Json& object, const std::string& field, Tone tone) {
  const auto value = object.find(field);
  if (value == object.end() || value->is_null()) {
    return {"-"};
  }
  return {value->is_string() ? value->get<std::string>() : value->dump(), tone};
}

Cell named_cell(const Json& object, const std::string& name_field, const std::string& field) {
  const Cell name = cell(object, name_field);
  return name.text != "-" ? name : cell(object, field);
}

Cell router_cell(const Json& object, const std::string& field) {
  return named_cell(object, field.substr(0, field.rfind("_id")) + "_name", field);
}

RouterId checked_router_id(const std::string& text) {
  const auto router = RouterId::parse(text);
  if (!router || !router->valid()) {
    throw Failure(kUsage, "expected a router-id such as 02:00:00:00:00:00:00:01, found '{}'", text);
  }
  return *router;
}

Cell counts_cell(const Json& counts) {
  std::string text;
  for (const auto& [name, count] : counts.items()) {
    if (count != 0) {
      text += fmt::format("{}{}={}", text.empty() ? "" : " ", name, count.dump());
    }
  }
  return text.empty() ? Cell{"-"} : Cell{text, Tone::warning};
}

}  // namespace shinar::ctl
