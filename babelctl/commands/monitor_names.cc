#include "babelctl/commands/monitor_names.h"

#include "babelctl/failure.h"
#include "babelctl/report.h"
#include "base/clock.h"
#include "base/text.h"

namespace shinar::ctl {
namespace {

// A stock router never gets a name, so its changes would have us ask without end.
constexpr Duration kTimeBetweenFetchesOfNames = 5s;

std::string neighbour_key(std::string_view address, std::string_view interface) {
  return fmt::format("{}%{}", address, interface);
}

}  // namespace

std::string MonitorNames::added_to(const std::string& line) {
  // A verb, a kind and a name, and then pairs of words.
  const std::vector<std::string_view> words = split(line, ' ');
  std::map<std::string_view, std::string_view> fields;
  for (size_t index = 3; index + 1 < words.size(); index += 2) {
    fields[words[index]] = words[index + 1];
  }
  std::string named = line;
  if (fields.contains("address")) {
    named += field_for("router_name", neighbour_key(fields["address"], fields["if"]));
  } else if (fields.contains("via")) {
    named += field_for("router_name", std::string(fields["id"]));
    named += field_for("via_name", neighbour_key(fields["via"], fields["if"]));
  }
  return named;
}

std::string MonitorNames::field_for(std::string_view field, const std::string& key) {
  if (!names_.contains(key) && next_fetch_ <= monotonic_now()) {
    fetch_names();
    next_fetch_ = monotonic_now() + kTimeBetweenFetchesOfNames;
  }
  const auto found = names_.find(key);
  return found != names_.end() ? fmt::format(" {} {}", field, found->second) : "";
}

// Names that are no longer listed are kept, since a `flush` comes after its object has gone.
void MonitorNames::fetch_names() {
  const auto note = [this](const std::string& key, const Json& row) {
    if (const Json name = row.value("router_name", Json()); name.is_string()) {
      names_[key] = name;
    }
  };
  try {
    Connection connection(socket_);
    for (const Json& row : fetch(connection, "show keys")) {
      note(cell(row, "router_id").text, row);
    }
    for (const Json& row : fetch(connection, "show neighbours")) {
      note(neighbour_key(cell(row, "address").text, cell(row, "interface").text), row);
    }
  } catch (const Failure&) {
    return;  // it has no identity, or no room for another client
  }
}

}  // namespace shinar::ctl
