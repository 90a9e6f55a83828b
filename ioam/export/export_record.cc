#include "ioam/export/export_record.h"

#include "ioam/wire/describe.h"

namespace shinar::ioam {
namespace {

constexpr uint16_t kIpfixVersion = 10;
constexpr uint16_t kTemplateSet = 2;
constexpr uint16_t kFirstTemplateId = 257;   // 256 is the first release's
constexpr uint16_t kVariableLength = 65535;  // RFC 7011 7
// RFC 9197 4.4.1, short and wide.
constexpr uint32_t kHopLimitFields = trace_bit(0) | trace_bit(8);
constexpr uint32_t kInterfaceFields = trace_bit(1) | trace_bit(9);
constexpr uint32_t kTimestampFields = trace_bit(2) | trace_bit(3);

bool asked_for(const ExportRecord& record, uint32_t fields) {
  return (record.request.trace_type & fields) != 0;
}

// RFC 7011 6.1.9: NTP's format, with the eleven lowest bits zero.
uint64_t ntp_time(Duration since_1970) {
  constexpr uint64_t kSecondsFrom1900 = 2'208'988'800;
  const auto microseconds = static_cast<uint64_t>((since_1970 % 1s).count());
  return (static_cast<uint64_t>(since_1970 / 1s) + kSecondsFrom1900) << 32 |
         ((microseconds << 21) + 999'999) / 1'000'000 << 11;
}

}  // namespace

std::string as_json(const ExportRecord& record, const trust::LocatorTable& locators) {
  const auto router = [&](const Address& address) {
    const auto id = locators.domain.router_at(address);
    return id ? id->text() : address.text();
  };
  const uint32_t fields = record.request.trace_type & ~trace_bit(7);  // RFC 9326 3.2
  Bytes entry;
  write_node(entry, record.node, fields);
  return JsonObject()
      .add("router_id", locators.self.text())
      .add("router_name", locators.names.name_of(locators.self))
      .add("namespace", locators.domain.namespace_id)
      .add("ingress", router(record.source))
      .add("egress", router(record.destination))
      .add("ingress_name", locators.names.name_of(locators.domain.router_at(record.source)))
      .add("egress_name", locators.names.name_of(locators.domain.router_at(record.destination)))
      .add("flow_id", record.request.flow_id)
      .add("sequence", record.request.sequence)
      .add("authenticated", record.authenticated)
      .add("data", describe(read_node(entry, fields)))
      .text();
}

Bytes as_ipfix(const ExportRecord& record, const trust::LocatorTable& locators, uint32_t sequence) {
  Bytes layout;
  Bytes data;
  // IANA's Information Elements.
  const auto add = [&](uint16_t element, size_t size) {
    Writer(layout).u16(element).u16(size);
    return Writer(data);
  };
  add(27, 16).bytes(record.source.mapped());
  add(28, 16).bytes(record.destination.mapped());
  add(302, 8).u64(locators.domain.namespace_id);  // selectorId
  add(148, 8).u64(record.request.flow_id.value_or(0));
  add(318, 8).u64(record.request.sequence.value_or(0));  // selectorIdTotalPktsObserved
  // RFC 9326 3.2: only the data that the option asks for. Each choice has a template of its own.
  uint16_t template_id = kFirstTemplateId;
  if (asked_for(record, kTimestampFields)) {
    template_id += 1;
    add(324, 8).u64(ntp_time(record.since_1970));
  }
  if (asked_for(record, kInterfaceFields)) {
    template_id += 2;
    add(10, 4).u32(static_cast<uint32_t>(record.node.ingress_interface.value_or(0)));
    add(14, 4).u32(static_cast<uint32_t>(record.node.egress_interface.value_or(0)));
  }
  if (asked_for(record, kHopLimitFields)) {
    template_id += 4;
    add(192, 1).u8(static_cast<uint8_t>(record.node.hop_limit.value_or(0)));
  }
  // selectorName, since IANA has no element for this.
  const std::string_view mark = record.authenticated ? "authenticated" : "unchecked";
  add(335, kVariableLength).u8(mark.size()).bytes(bytes_of(mark));
  Bytes message;
  Writer writer(message);
  writer.u16(kIpfixVersion).u16(16 + 8 + layout.size() + 4 + data.size());
  writer.u32(static_cast<uint32_t>(record.since_1970 / 1s))
      .u32(sequence)
      .u32(locators.own_node_id());
  writer.u16(kTemplateSet)
      .u16(8 + layout.size())
      .u16(template_id)
      .u16(layout.size() / 4)
      .bytes(layout);
  writer.u16(template_id).u16(4 + data.size()).bytes(data);
  return message;
}

}  // namespace shinar::ioam
