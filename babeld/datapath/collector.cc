#include "babeld/datapath/collector.h"

#include <netinet/in.h>

#include "kernel/io/socket_address.h"

namespace shinar {

void Collector::configure(const std::optional<conf::ExportSettings>& settings) {
  settings_ = settings.value_or(conf::ExportSettings());
  if (!settings_.collector) {
    socket_ = FileDescriptor();
  } else if (!socket_) {
    socket_ = FileDescriptor(socket(AF_INET6, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    const int off = 0;
    setsockopt(socket_.get(), IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off);
  }
}

void Collector::send(const ioam::ExportRecord& record, const trust::LocatorTable& locators) {
  if (!settings_.collector) {
    return;
  }
  const std::string message = settings_.ipfix
                                  ? std::string(text_of(as_ipfix(record, locators, sequence_++)))
                                  : as_json(record, locators) + "\n";
  const SocketAddress to(*settings_.collector, settings_.port);
  if (sendto(socket_.get(), message.data(), message.size(), 0, to.get(), to.size()) < 0) {
    ++failed_;
  }
}

}  // namespace shinar
