#include "ioam/verify/describe_verdict.h"

#include <fmt/format.h>

#include "ioam/verify/path_table.h"

namespace shinar::ioam {
namespace {

JsonObject with_trace(JsonObject object, ByteView option, const trust::LocatorTable& locators) {
  const auto trace = parse_trace(option);
  return object.add("overflow", trace && trace->overflow())
      .add("hops", trace ? describe_hops(*trace, locators) : std::vector<JsonObject>());
}

JsonObject fields_of(const Record& record, const trust::LocatorTable& locators) {
  const auto& integrity = record.integrity;
  const auto failed = record.failed_hop ? locators.router(record.failed_node_id()) : std::nullopt;
  return with_trace(
      JsonObject()
          .add("ingress", record.ingress.text())
          .add("ingress_name", locators.names.name_of(record.ingress))
          .add("egress", locators.self.text())
          .add("egress_name", locators.names.name_of(locators.self))
          .add("verdict", name(*record.verdict))
          .add("reason", reason_of(record, locators.domain))
          .add("method", name(integrity ? integrity->method : trust::Method::none))
          .add("failed_hop", record.failed_hop)
          .add("failed_hop_number", failed_hop_number(record))
          .add("failed_router", failed_router(record, locators))
          .add("failed_router_name", locators.names.name_of(failed))
          .add("counter", integrity ? std::optional(integrity->counter) : std::nullopt),
      record.trace(), locators);
}

}  // namespace

std::optional<std::string> failed_router(const Record& record,
                                         const trust::LocatorTable& locators) {
  if (!record.failed_hop) {
    return std::nullopt;
  }
  const auto router = locators.router(record.failed_node_id());
  return router ? router->text() : fmt::format("node {}", record.failed_node_id());
}

std::optional<size_t> failed_hop_number(const Record& record) {
  const auto trace = record.failed_hop ? parse_trace(record.trace()) : std::nullopt;
  return trace ? std::optional(hop_number(*trace, *record.failed_hop)) : std::nullopt;
}

std::string reason_of(const Record& record, const trust::Domain& domain) {
  if (record.other_namespace) {
    return fmt::format("it is in namespace {}, and this router's 'ioam-domain' has namespace {}",
                       *record.other_namespace, domain.namespace_id);
  }
  return std::string(record.reason);
}

std::string describe(const Record& record, const trust::LocatorTable& locators) {
  return fields_of(record, locators).text();
}

std::string describe_signed(const Record& record, const trust::LocatorTable& locators) {
  return fields_of(record, locators)
      .add("export_version", kSignedExportVersion)
      .add("packet", hex(*record.packet))
      .text();
}

}  // namespace shinar::ioam
