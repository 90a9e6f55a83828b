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
  return with_trace(
      JsonObject()
          .add("ingress", record.ingress.text())
          .add("egress", locators.self.text())
          .add("verdict", name(*record.verdict))
          .add("reason", record.reason)
          .add("method", name(integrity ? integrity->method : trust::Method::none))
          .add("failed_hop", record.failed_hop)
          .add("failed_router", failed_router(record, locators))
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

std::string describe(const Record& record, const trust::LocatorTable& locators) {
  return fields_of(record, locators).text();
}

std::string describe_signed(const Record& record, const trust::LocatorTable& locators) {
  return fields_of(record, locators)
      .add("export_version", kSignedExportVersion)
      .add("packet", hex(*record.packet))
      .text();
}

std::string describe(const RouterId& egress, const TraceResult& result,
                     const trust::LocatorTable& locators) {
  return with_trace(JsonObject()
                        .add("egress", egress.text())
                        .add("verdict", name(result.verdict))
                        .add("authentic", result.authentic),
                    result.trace, locators)
      .text();
}

}  // namespace shinar::ioam
