#include "kernel/netfilter/packet_queue.h"

#include "base/error.h"
#include "kernel/netfilter/uapi.h"
// After the others of its family.
#include <linux/netfilter/nfnetlink_queue.h>

namespace shinar::kernel {
namespace {

constexpr int kSocketBuffer = 4 << 20;
constexpr size_t kPacketsPerCall = 32;
constexpr size_t kRoomForAttributes = 1024;

nlmsghdr* put_queue_request(Requests& requests, uint16_t type, uint16_t queue, size_t room = 0) {
  nlmsghdr* message = requests.add(NFNL_SUBSYS_QUEUE << 8 | type, 0, 0, 128 + room);
  put_header<nfgenmsg>(message) = {AF_UNSPEC, NFNETLINK_V0, htons(queue)};
  return message;
}

nlmsghdr* put_queue_command(Requests& requests, uint8_t command, uint16_t queue) {
  nlmsghdr* message = put_queue_request(requests, NFQNL_MSG_CONFIG, queue);
  const nfqnl_msg_config_cmd body{command, 0, 0};
  mnl_attr_put(message, NFQA_CFG_CMD, sizeof body, &body);
  return message;
}

}  // namespace

std::optional<QueuedPacket> parse_queued(ByteView message) {
  const auto header = native<nfgenmsg>(message);
  if (!header) {
    return std::nullopt;
  }
  QueuedPacket packet{.queue = ntohs(header->res_id)};
  std::optional<nfqnl_msg_packet_hdr> identity;
  bool whole = true;
  for_each_attribute(after(message, sizeof *header), [&](int type, ByteView value) {
    if (type == NFQA_PACKET_HDR) {
      identity = native<nfqnl_msg_packet_hdr>(value);
    } else if (type == NFQA_IFINDEX_INDEV || type == NFQA_IFINDEX_OUTDEV) {
      (type == NFQA_IFINDEX_INDEV ? packet.in : packet.out) = Reader(value).u32();
    } else if (type == NFQA_PAYLOAD) {
      packet.bytes = value;
    } else if (type == NFQA_MARK) {
      packet.mark = Reader(value).u32();
    } else if (type == NFQA_UID) {
      packet.uid = Reader(value).u32();
    } else if (type == NFQA_SKB_INFO) {
      packet.gso = (Reader(value).u32() & NFQA_SKB_GSO) != 0;
    }
    whole = whole && type != NFQA_CAP_LEN;
  });
  if (!identity) {
    return std::nullopt;
  }
  packet.hook = hook_of(identity->hook);
  packet.id = identity->packet_id;
  packet.bytes = whole ? packet.bytes : ByteView();
  return packet;
}

PacketQueue::PacketQueue(size_t largest_packet)
    : socket_(NETLINK_NETFILTER, 0, largest_packet + kRoomForAttributes, kPacketsPerCall) {
  enlarge_receive_buffer(descriptor(), kSocketBuffer);
  socket_.set_option(NETLINK_NO_ENOBUFS, 1);
}

void PacketQueue::bind(uint16_t queue, Mode mode, size_t largest_packet) {
  // A refusal on our own socket would lie among its packets, so another one asks first.
  Requests requests;
  put_queue_command(requests, NFQNL_CFG_CMD_BIND, queue);
  put_queue_command(requests, NFQNL_CFG_CMD_UNBIND, queue);
  int error = NetlinkSocket(NETLINK_NETFILTER, 0, kRoomForAttributes, 2).call(requests.bytes());
  if (error == 0) {
    requests.clear();
    nlmsghdr* message = put_queue_command(requests, NFQNL_CFG_CMD_BIND, queue);
    const nfqnl_msg_config_params copy{htonl(static_cast<uint32_t>(largest_packet)),
                                       NFQNL_COPY_PACKET};
    const uint32_t flags =
        (mode.fails_open ? NFQA_CFG_F_FAIL_OPEN : 0) | (mode.gso ? NFQA_CFG_F_GSO : 0);
    mnl_attr_put(message, NFQA_CFG_PARAMS, sizeof copy, &copy);
    mnl_attr_put_u32(message, NFQA_CFG_QUEUE_MAXLEN, htonl(mode.length));
    mnl_attr_put_u32(message, NFQA_CFG_FLAGS, htonl(flags));
    mnl_attr_put_u32(message, NFQA_CFG_MASK, htonl(flags));
    error = socket_.send(requests.bytes());
  }
  if (error != 0) {
    throw Error("cannot use packet queue {}: {}", queue,
                error == EPERM || error == EBUSY ? "it is taken, or we lack CAP_NET_ADMIN"
                                                 : error_text(error));
  }
}

void PacketQueue::report_owners(uint16_t queue) {
  Requests requests;
  nlmsghdr* message = put_queue_request(requests, NFQNL_MSG_CONFIG, queue);
  mnl_attr_put_u32(message, NFQA_CFG_FLAGS, htonl(NFQA_CFG_F_UID_GID));
  mnl_attr_put_u32(message, NFQA_CFG_MASK, htonl(NFQA_CFG_F_UID_GID));
  if (const int error = socket_.send(requests.bytes()); error != 0) {
    throw Error("cannot learn the owners of packets in queue {}: {}", queue, error_text(error));
  }
}

void PacketQueue::unbind(uint16_t queue) {
  Requests requests;
  put_queue_command(requests, NFQNL_CFG_CMD_UNBIND, queue);
  socket_.send(requests.bytes());
}

std::span<const QueuedPacket> PacketQueue::receive() {
  batch_.clear();
  const auto status = socket_.receive([&](const nlmsghdr& message) {
    if (message.nlmsg_type == (NFNL_SUBSYS_QUEUE << 8 | NFQNL_MSG_PACKET)) {
      if (const auto packet = parse_queued(payload(message))) {
        batch_.push_back(*packet);
      }
    }
  });
  drained_ = status == NetlinkSocket::Status::drained;
  return batch_;
}

nlmsghdr* PacketQueue::put_verdict(uint16_t type, const QueuedPacket& packet, uint32_t verdict,
                                   size_t room) {
  nlmsghdr* message = put_queue_request(verdicts_, type, packet.queue, room);
  const nfqnl_msg_verdict_hdr header{htonl(verdict), packet.id};
  mnl_attr_put(message, NFQA_VERDICT_HDR, sizeof header, &header);
  return message;
}

// One verdict stands for all earlier packets of its queue. That is safe only for drops, since it
// also takes a packet whose own verdict has been lost.
void PacketQueue::put_drops() {
  if (const auto packet = std::exchange(last_dropped_, std::nullopt)) {
    put_verdict(NFQNL_MSG_VERDICT_BATCH, *packet, NF_DROP);
  }
}

void PacketQueue::drop(const QueuedPacket& packet) {
  if (last_dropped_ && last_dropped_->queue != packet.queue) {
    put_drops();
  }
  last_dropped_ = packet;
}

void PacketQueue::accept(const QueuedPacket& packet, uint32_t mark) {
  put_drops();
  nlmsghdr* message = put_verdict(NFQNL_MSG_VERDICT, packet, NF_ACCEPT);
  if (mark != 0) {
    mnl_attr_put_u32(message, NFQA_MARK, htonl(mark));
  }
}

void PacketQueue::accept_stub(const QueuedPacket& packet, ByteView stub, uint32_t mark) {
  put_drops();
  nlmsghdr* message = put_verdict(NFQNL_MSG_VERDICT, packet, NF_ACCEPT, stub.size());
  mnl_attr_put_u32(message, NFQA_MARK, htonl(mark));
  put_bytes(message, NFQA_PAYLOAD, stub);
}

void PacketQueue::move_to(const QueuedPacket& packet, uint16_t queue) {
  put_drops();
  put_verdict(NFQNL_MSG_VERDICT, packet, NF_QUEUE | uint32_t{queue} << NF_VERDICT_QBITS);
}

void PacketQueue::send_verdicts() {
  put_drops();
  if (!verdicts_.empty()) {
    socket_.send(verdicts_.bytes());
    verdicts_.clear();
  }
}

}  // namespace shinar::kernel
