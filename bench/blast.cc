// Sends the Ethernet frame on standard input out of one interface, as fast as it can. Prints how
// many it sent, how many are still queued, and the microseconds taken. Given a process's table of
// netfilter queues, it holds back while they are half full, so that no packet bypasses them.
#include <fcntl.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <sys/socket.h>

#include <array>
#include <cstdio>

#include "base/error.h"
#include "base/file_descriptor.h"
#include "base/text.h"
#include "base/time.h"

namespace {

using namespace shinar;

constexpr Duration kRun = 50ms;
constexpr size_t kBatch = 64;
constexpr uint64_t kMostQueued = 512;

uint64_t queued(const FileDescriptor& table) {
  std::array<char, 4096> text{};
  uint64_t total = 0;
  if (table && pread(table.get(), text.data(), text.size() - 1, 0) > 0) {
    for (const std::string_view line : split(text.data(), '\n')) {
      auto columns = split(line, ' ');
      std::erase(columns, "");
      total += columns.size() > 2 ? parse_unsigned(columns[2]).value_or(0) : 0;
    }
  }
  return total;
}

}  // namespace

int main(int count, char** arguments) {
  std::array<char, 2048> frame{};
  const ssize_t size = read(STDIN_FILENO, frame.data(), frame.size());
  const FileDescriptor sender(socket(AF_PACKET, SOCK_RAW, 0));
  const FileDescriptor table(count > 2 ? open(arguments[2], O_RDONLY) : -1);
  const sockaddr_ll link{
      .sll_family = AF_PACKET,
      .sll_ifindex = count > 1 ? static_cast<int>(if_nametoindex(arguments[1])) : 0};
  if (size <= 0 || link.sll_ifindex == 0 ||
      bind(sender.get(), reinterpret_cast<const sockaddr*>(&link), sizeof link) != 0) {
    std::fputs("usage: blast INTERFACE [QUEUE-TABLE] <FRAME, as root\n", stderr);
    return 2;
  }
  iovec data{frame.data(), static_cast<size_t>(size)};
  std::array<mmsghdr, kBatch> batch{};
  for (mmsghdr& message : batch) {
    message.msg_hdr.msg_iov = &data;
    message.msg_hdr.msg_iovlen = 1;
  }
  int64_t sent = 0;
  const auto elapsed = [began = std::chrono::steady_clock::now()] {
    return std::chrono::steady_clock::now() - began;
  };
  while (elapsed() < kRun) {
    for (int round = queued(table) < kMostQueued ? 4 : 0; round > 0; --round) {
      sent += std::max(sendmmsg(sender.get(), batch.data(), kBatch, 0), 0);
    }
  }
  fmt::print("{} {} {}\n", sent, queued(table), elapsed() / 1us);
  while (queued(table) > 0 && elapsed() < 2 * kRun) {
  }
  return 0;
}
