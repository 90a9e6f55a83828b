#include "babeld/datapath/exports.h"

#include <netinet/in.h>

#include "kernel/io/socket_address.h"

namespace shinar {

void Exports::configure(const std::optional<conf::ExportSettings>& settings) {
  settings_ = settings;
  exporter_.set_rate(settings ? settings->rate : 0);
  if (!settings || !settings->collector) {
    socket_ = FileDescriptor();
  } else if (!socket_) {
    socket_ = FileDescriptor(socket(AF_INET6, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    const int off = 0;
    setsockopt(socket_.get(), IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off);
  }
}

uint8_t Exports::fit_for(ByteView packet, uint8_t options) const {
  if ((options & dataplane::kWithDirectExport) == 0) {
    return options;
  }
  const net::Transport transport = net::transport_of(packet);
  const auto port = static_cast<uint16_t>(Reader(transport.header).u32());
  const bool exported = transport.protocol == IPPROTO_UDP &&
                        (port == ioam::kIpfixPort || (settings_ && port == settings_->port));
  return exported ? options ^ dataplane::kWithDirectExport : options;
}

void Exports::at_an_end(const ioam::Packet& packet, const ioam::InterfaceIds& interfaces,
                        bool authenticated, const Moment& now) {
  // Like Linux in a trace, the egress gives the hop limit as if it forwarded the packet.
  const auto hop_limit =
      static_cast<uint8_t>(packet.hop_limit - (packet.source == locators_.locator ? 0 : 1));
  publish(exporter_.at_an_end(packet, {interfaces, hop_limit, now.since_1970}, authenticated,
                              now.steady));
}

void Exports::in_transit(const ioam::Packet& packet, const ioam::InterfaceIds& interfaces,
                         const Moment& now) {
  publish(exporter_.in_transit(packet, {interfaces, packet.hop_limit, now.since_1970}, now.steady));
}

void Exports::publish(const std::optional<ioam::ExportRecord>& record) {
  if (!record) {
    return;
  }
  const auto line = [&] { return as_json(*record, locators_) + "\n"; };
  if (observer) {
    observer(line);
  }
  if (settings_->collector) {
    const std::string message =
        settings_->ipfix ? std::string(text_of(as_ipfix(*record, locators_, sequence_++))) : line();
    const SocketAddress to(*settings_->collector, settings_->port);
    failed_ +=
        sendto(socket_.get(), message.data(), message.size(), 0, to.get(), to.size()) < 0 ? 1 : 0;
  }
}

JsonObject Exports::counts() const {
  const dataplane::Exporter::Counts& counts = exporter_.counts();
  return JsonObject()
      .add("exported", counts.exported)
      .add("limited", counts.limited)
      .add("forged", counts.forged)
      .add("replayed", counts.replayed)
      .add("send_failed", failed_);
}

}  // namespace shinar
