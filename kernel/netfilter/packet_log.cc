#include "kernel/netfilter/packet_log.h"

#include "base/net/ip.h"
#include "kernel/netfilter/uapi.h"
// After the others of its family.
#include <linux/netfilter/nfnetlink_log.h>

namespace shinar::kernel {
namespace {

// With the kernel's own part it takes four pages, which even a small router can find.
constexpr uint32_t kLogBatchRoom = 16 << 10;
constexpr uint32_t kLogBatchSize = kLogBatchRoom - 512;
constexpr uint32_t kPacketsPerLogBatch = 64;
constexpr size_t kLogBatchesPerCall = 8;

nlmsghdr* put_log_command(Requests& requests, uint8_t command, uint16_t group) {
  nlmsghdr* message = requests.add(NFNL_SUBSYS_ULOG << 8 | NFULNL_MSG_CONFIG, 0, 0, 128);
  put_header<nfgenmsg>(message) = {AF_UNSPEC, NFNETLINK_V0, htons(group)};
  mnl_attr_put_u8(message, NFULA_CFG_CMD, command);
  return message;
}

}  // namespace

std::optional<LoggedPacket> parse_logged(ByteView message) {
  const auto header = native<nfgenmsg>(message);
  if (!header) {
    return std::nullopt;
  }
  LoggedPacket packet{.group = ntohs(header->res_id)};
  for_each_attribute(after(message, sizeof *header), [&](int type, ByteView value) {
    if (type == NFULA_IFINDEX_INDEV || type == NFULA_IFINDEX_OUTDEV) {
      (type == NFULA_IFINDEX_INDEV ? packet.in : packet.out) = Reader(value).u32();
    } else if (type == NFULA_PAYLOAD) {
      packet.bytes = value;
    } else if (type == NFULA_PACKET_HDR) {
      packet.hook =
          hook_of(native<nfulnl_msg_packet_hdr>(value).value_or(nfulnl_msg_packet_hdr{}).hook);
    } else if (type == NFULA_MARK) {
      packet.mark = Reader(value).u32();
    } else if (type == NFULA_UID) {
      packet.uid = Reader(value).u32();
    } else if (type == NFULA_SEQ) {
      packet.sequence = Reader(value).u32();
    }
  });
  if (!net::parse_ip(packet.bytes)) {
    return std::nullopt;
  }
  packet.length = net::stated_length(packet.bytes);
  return packet;
}

PacketLog::PacketLog(size_t copied, int buffer, const LogModeration& moderation)
    : copied_(static_cast<uint32_t>(copied)),
      timeout_(moderation.timeout),
      socket_(NETLINK_NETFILTER, 0, kLogBatchRoom, kLogBatchesPerCall) {
  enlarge_receive_buffer(descriptor(), buffer);
  socket_.set_option(NETLINK_NO_ENOBUFS, 1);
}

bool PacketLog::bind(uint16_t group) {
  // A refusal on our own socket would lie among its packets, so another one asks first.
  Requests requests;
  put_log_command(requests, NFULNL_CFG_CMD_BIND, group);
  put_log_command(requests, NFULNL_CFG_CMD_UNBIND, group);
  if (NetlinkSocket(NETLINK_NETFILTER, 0, kLogBatchSize, 2).call(requests.bytes()) != 0) {
    return false;
  }
  requests.clear();
  nlmsghdr* message = put_log_command(requests, NFULNL_CFG_CMD_BIND, group);
  const nfulnl_msg_config_mode mode{htonl(copied_), NFULNL_COPY_PACKET, 0};
  mnl_attr_put(message, NFULA_CFG_MODE, sizeof mode, &mode);
  mnl_attr_put_u32(message, NFULA_CFG_NLBUFSIZ, htonl(kLogBatchSize));
  mnl_attr_put_u32(message, NFULA_CFG_QTHRESH, htonl(kPacketsPerLogBatch));
  mnl_attr_put_u32(message, NFULA_CFG_TIMEOUT, htonl(static_cast<uint32_t>(timeout_ / 10ms)));
  mnl_attr_put_u16(message, NFULA_CFG_FLAGS, htons(NFULNL_CFG_F_SEQ));
  return socket_.send(requests.bytes()) == 0;
}

void PacketLog::unbind(uint16_t group) {
  Requests requests;
  put_log_command(requests, NFULNL_CFG_CMD_UNBIND, group);
  socket_.send(requests.bytes());
}

// The numbers start again when a group is bound anew.
void PacketLog::note_gap_before(const LoggedPacket& packet) {
  if (last_ && last_->group == packet.group && last_->sequence < packet.sequence) {
    missed_ += packet.sequence - last_->sequence - 1;
  }
  last_ = packet;
}

std::span<const LoggedPacket> PacketLog::receive() {
  batch_.clear();
  const auto status = socket_.receive([&](const nlmsghdr& message) {
    if (message.nlmsg_type == (NFNL_SUBSYS_ULOG << 8 | NFULNL_MSG_PACKET)) {
      if (const auto packet = parse_logged(payload(message))) {
        note_gap_before(*packet);
        // One of our own has only served to flush the batch.
        if (packet->hook != Hook::output) {
          batch_.push_back(*packet);
        }
      }
    }
  });
  drained_ = status == NetlinkSocket::Status::drained;
  return batch_;
}

}  // namespace shinar::kernel
