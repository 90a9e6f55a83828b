// Sends Ethernet frames out of one interface, as fast as it can. Standard input has their size in
// two bytes, and then one frame to repeat or several to send once. Given processes' tables of
// netlink sockets, it holds back while much waits there, so that no packet is lost or bypasses
// them. Prints how many it sent, and the microseconds until nothing waited.
#include <fcntl.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <sys/socket.h>

#include <array>
#include <cstdio>

#include "base/bytes.h"
#include "base/error.h"
#include "base/file_descriptor.h"
#include "base/text.h"
#include "base/time.h"

namespace {

using namespace shinar;

constexpr Duration kRun = 50ms;
constexpr size_t kBatch = 64;
constexpr uint64_t kMaxWaiting = 384 << 10;

// In bytes, in netfilter's sockets.
uint64_t waiting(const std::vector<FileDescriptor>& tables) {
  constexpr std::string_view kNetfilter = "12";
  uint64_t total = 0;
  for (const FileDescriptor& table : tables) {
    std::array<char, 4096> text{};
    if (pread(table.get(), text.data(), text.size() - 1, 0) <= 0) {
      continue;
    }
    for (const std::string_view line : split(text.data(), '\n')) {
      auto columns = split(line, ' ');
      std::erase(columns, "");
      if (columns.size() > 4 && columns[1] == kNetfilter) {
        total += parse_unsigned(columns[4]).value_or(0);
      }
    }
  }
  return total;
}

}  // namespace

int main(int count, char** arguments) {
  Bytes input(64 << 20);
  input.resize(std::fread(input.data(), 1, input.size(), stdin));
  const size_t size = Reader(input).u16();
  const FileDescriptor sender(socket(AF_PACKET, SOCK_RAW, 0));
  std::vector<FileDescriptor> tables;
  for (int index = 2; index < count; ++index) {
    tables.emplace_back(open(arguments[index], O_RDONLY));
  }
  const sockaddr_ll link{
      .sll_family = AF_PACKET,
      .sll_ifindex = count > 1 ? static_cast<int>(if_nametoindex(arguments[1])) : 0};
  if (size == 0 || input.size() < 2 + size || link.sll_ifindex == 0 ||
      bind(sender.get(), reinterpret_cast<const sockaddr*>(&link), sizeof link) != 0) {
    std::fputs("usage: blast INTERFACE [SOCKET-TABLE...] <FRAMES, as root\n", stderr);
    return 2;
  }
  const size_t frames = (input.size() - 2) / size;
  std::vector<iovec> data(frames == 1 ? kBatch : frames);
  std::vector<mmsghdr> messages(data.size());
  for (size_t index = 0; index < data.size(); ++index) {
    data[index] = {&input[2 + index % frames * size], size};
    messages[index].msg_hdr = {.msg_iov = &data[index], .msg_iovlen = 1};
  }
  size_t sent = 0;
  const auto next = [&] { return frames == 1 ? 0 : sent; };
  const auto elapsed = [began = std::chrono::steady_clock::now()] {
    return std::chrono::steady_clock::now() - began;
  };
  while (elapsed() < kRun && next() < messages.size()) {
    const bool room = waiting(tables) < kMaxWaiting;
    if (!room) {
      usleep(500);  // a daemon may want this core
    }
    for (int round = room ? 4 : 0; round > 0; --round) {
      const auto batch = static_cast<unsigned>(std::min(kBatch, messages.size() - next()));
      sent += static_cast<size_t>(
          std::max(sendmmsg(sender.get(), messages.data() + next(), batch, 0), 0));
    }
  }
  while (waiting(tables) > 0 && elapsed() < 2 * kRun) {
    usleep(100);
  }
  fmt::print("{} {}\n", sent, elapsed() / 1us);
  return 0;
}
