#include "kernel/netfilter/packet_queue.h"

#include <arpa/inet.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nfnetlink_conntrack.h>
#include <linux/netfilter/nfnetlink_queue.h>

#include "base/error.h"
#include "kernel/netfilter/connection_count.h"

namespace shinar::kernel {
namespace {

constexpr uint32_t kQueueLength = 1024;
constexpr int kSocketBuffer = 4 << 20;
constexpr size_t kBatch = 64;
constexpr uint32_t kConfiguring = 1;  // a sequence number
constexpr size_t kRoomForAttributes = 1024;

bool needs_conntrack(ByteView connection) {
  uint32_t status = 0;
  for_each_attribute(connection, [&](int type, ByteView value) {
    status = type == CTA_STATUS ? Reader(value).u32() : status;
  });
  return (status & kTellingStatus) != kSettledStatus;
}

bool is_changed(Fate fate) {
  return fate == Fate::pass_changed || fate == Fate::repeat_changed;
}

uint32_t verdict_for(Fate fate) {
  return fate == Fate::drop ? NF_DROP : fate == Fate::repeat_changed ? NF_REPEAT : NF_ACCEPT;
}

}  // namespace

PacketQueue::PacketQueue()
    : socket_(NETLINK_NETFILTER, 0, kMaxPacketSize + kRoomForAttributes, kBatch) {
  enlarge_receive_buffer(descriptor(), kSocketBuffer);
  enlarge_send_buffer(descriptor(), kSocketBuffer);
  socket_.set_option(NETLINK_NO_ENOBUFS, 1);
}

nlmsghdr* PacketQueue::request(Requests& requests, uint16_t type, uint16_t queue, size_t room) {
  nlmsghdr* message = requests.add(NFNL_SUBSYS_QUEUE << 8 | type, 0,
                                   type == NFQNL_MSG_CONFIG ? kConfiguring : 0, 64 + room);
  put_header<nfgenmsg>(message) = {AF_UNSPEC, NFNETLINK_V0, htons(queue)};
  return message;
}

void PacketQueue::bind(uint16_t queue, bool fails_open, const Handler& handler) {
  if (bound_.contains(queue)) {
    return;
  }
  if (!fails_open) {
    closed_.insert(queue);
  }
  // Packets of the queues that are already bound may come between the answers.
  const auto configure = [&](Requests& requests) {
    int error = socket_.send(requests.bytes());
    requests.clear();
    for (auto status = NetlinkSocket::Status::more; status != NetlinkSocket::Status::drained;) {
      status = socket_.receive([&](const nlmsghdr& message) {
        error = error != 0 || message.nlmsg_seq != kConfiguring ? error : error_in(message);
        take(message);
      });
      handler(batch_);
      answer();
    }
    return error;
  };
  const auto put_flag = [](nlmsghdr* message, uint32_t flag) {
    mnl_attr_put_u32(message, NFQA_CFG_FLAGS, htonl(flag));
    mnl_attr_put_u32(message, NFQA_CFG_MASK, htonl(flag));
  };
  Requests requests;
  nlmsghdr* message = request(requests, NFQNL_MSG_CONFIG, queue, 64);
  const nfqnl_msg_config_cmd command{NFQNL_CFG_CMD_BIND, 0, 0};
  const nfqnl_msg_config_params copy{htonl(kMaxPacketSize), NFQNL_COPY_PACKET};
  mnl_attr_put(message, NFQA_CFG_CMD, sizeof command, &command);
  mnl_attr_put(message, NFQA_CFG_PARAMS, sizeof copy, &copy);
  mnl_attr_put_u32(message, NFQA_CFG_QUEUE_MAXLEN, htonl(kQueueLength));
  if (fails_open) {
    put_flag(message, NFQA_CFG_F_FAIL_OPEN);
  }
  if (const int error = configure(requests)) {
    throw Error("cannot use packet queue {}: {}", queue,
                error == EPERM || error == EBUSY ? "it is taken, or we lack CAP_NET_ADMIN"
                                                 : error_text(error));
  }
  // Only the ingress cares about connections, and the first queue is not its.
  if (!bound_.empty()) {
    put_flag(request(requests, NFQNL_MSG_CONFIG, queue, 64), NFQA_CFG_F_CONNTRACK);
    sees_connections_ = configure(requests) == 0;
  }
  bound_.insert(queue);
}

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
      // The bytes are in our own receive buffer, so they can be changed where they lie.
      packet.bytes = {const_cast<uint8_t*>(value.data()), value.size()};
    } else if (type == NFQA_MARK) {
      packet.mark = Reader(value).u32();
    } else if (type == NFQA_CT) {
      packet.still_needed_by_conntrack = needs_conntrack(value);
    }
    whole = whole && type != NFQA_CAP_LEN;
  });
  if (!identity) {
    return std::nullopt;
  }
  packet.for_this_host = identity->hook == NF_INET_LOCAL_IN;
  packet.id = identity->packet_id;
  packet.bytes = whole ? packet.bytes : std::span<uint8_t>();
  return packet;
}

void PacketQueue::take(const nlmsghdr& message) {
  if (message.nlmsg_type != (NFNL_SUBSYS_QUEUE << 8 | NFQNL_MSG_PACKET)) {
    return;
  }
  if (auto packet = parse_queued(payload(message))) {
    packet->fate = closed_.contains(packet->queue) ? Fate::drop : Fate::pass;
    batch_.push_back(*packet);
  }
}

void PacketQueue::put_verdict(const QueuedPacket& packet) {
  const bool changed = is_changed(packet.fate);
  nlmsghdr* verdict = request(verdicts_, changed ? NFQNL_MSG_VERDICT : NFQNL_MSG_VERDICT_BATCH,
                              packet.queue, changed ? packet.bytes.size() : 0);
  const nfqnl_msg_verdict_hdr header{htonl(verdict_for(packet.fate)), packet.id};
  mnl_attr_put(verdict, NFQA_VERDICT_HDR, sizeof header, &header);
  if (packet.new_mark != 0) {
    mnl_attr_put_u32(verdict, NFQA_MARK, htonl(packet.new_mark));
  }
  if (changed) {
    put_bytes(verdict, NFQA_PAYLOAD, packet.bytes);
  }
}

void PacketQueue::answer() {
  const auto alike = [](const QueuedPacket& first, const QueuedPacket& second) {
    return !is_changed(first.fate) && std::tie(first.queue, first.fate, first.new_mark) ==
                                          std::tie(second.queue, second.fate, second.new_mark);
  };
  for (size_t index = 0; index < batch_.size(); ++index) {
    const QueuedPacket& packet = batch_[index];
    // One verdict can stand for all earlier packets of its queue.
    if (index + 1 < batch_.size() && alike(packet, batch_[index + 1])) {
      continue;
    }

    put_verdict(packet);
  }
  const bool failed = !verdicts_.empty() && socket_.send(verdicts_.bytes()) != 0;
  verdicts_.clear();
  // Left in the queue, they would get the next batch's verdict.
  for (QueuedPacket& packet : std::span(batch_).first(failed ? batch_.size() : 0)) {
    packet.fate = Fate::drop;
    put_verdict(packet);
    socket_.send(verdicts_.bytes());
    verdicts_.clear();
  }
  batch_.clear();
}

bool PacketQueue::serve(const Handler& handler) {
  const auto status = socket_.receive([&](const nlmsghdr& message) { take(message); });
  handler(batch_);
  answer();
  return status != NetlinkSocket::Status::drained;
}

}  // namespace shinar::kernel
