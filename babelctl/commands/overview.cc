#include "babelctl/commands/overview.h"

namespace shinar::ctl {

Overview::Overview(Connection& connection)
    : status(fetch(connection, "show status").at(0)),
      interfaces(fetch(connection, "show interfaces")),
      neighbours(fetch(connection, "show neighbours")) {
  if (status.value("ioam", "") != "on") {
    return;
  }
  const auto one_row = [&](const std::string& request) {
    const Json rows = fetch_if_offered(connection, request);
    return rows.empty() ? Json() : rows.front();
  };
  ioam = one_row("show ioam");
  paths = fetch_if_offered(connection, "show paths");
  protection = one_row("show protection");
  if (status.value("policy", false)) {
    steering = one_row("show steering");
    attestation = fetch_if_offered(connection, "show attestation");
  }
}

Json Overview::json() const {
  return {{"status", status}, {"interfaces", interfaces},  {"neighbours", neighbours},
          {"ioam", ioam},     {"protection", protection},  {"steering", steering},
          {"paths", paths},   {"attestation", attestation}};
}

}  // namespace shinar::ctl
