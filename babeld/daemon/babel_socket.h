#pragma once

#include <map>

#include "babeld/daemon/group_senders.h"
#include "babeld/protocol/output/packet_stream.h"
#include "babeld/protocol/reception.h"
#include "base/file_descriptor.h"
#include "base/time_slice.h"

namespace shinar {

// The UDP socket that all interfaces share.
class BabelSocket {
 public:
  using Handler = std::function<void(const IncomingPacket&, Time)>;

  BabelSocket(const Address& group, uint16_t port);

  int descriptor() const { return socket_.get(); }
  // Gives the shared queue room for so many bytes for each interface, as if each had a socket of
  // its own. 0 means a large size that does not depend on their number.
  void set_receive_buffer(uint32_t bytes_per_interface);
  // Returns 0 or an errno.
  [[nodiscard]] int join(uint32_t ifindex);
  void leave(uint32_t ifindex);
  [[nodiscard]] int send(const OutgoingPacket& packet);
  // An empty packet to the group, which only this router gets. Returns 0 or an errno.
  [[nodiscard]] int send_to_self(const LinkState& link);
  // A socket that takes what comes in by that interface. Sets errno if there is none.
  FileDescriptor open_for(const std::string& interface) const;
  // Reads one turn's share from that socket or this one, or less once `slice` is spent. Returns
  // whether more may be waiting.
  bool receive(int socket, const Handler& handler, const TimeSlice& slice);

 private:
  static constexpr size_t kBatch = 8;
  static constexpr size_t kMaxPacketSize = 65536;
  struct Buffers {
    std::array<std::array<uint8_t, kMaxPacketSize>, kBatch> packets;
  };

  [[nodiscard]] int membership(int socket, int option, uint32_t ifindex) const;
  void resize_receive_buffer();

  Address group_;
  uint16_t port_;
  FileDescriptor socket_;
  // A socket can join only so many groups, but ours hears what any socket has joined.
  std::vector<FileDescriptor> members_;
  std::map<uint32_t, int> joined_through_;
  size_t own_memberships_ = 0;
  uint32_t buffer_per_interface_ = 0;
  GroupSenders group_senders_;
  std::unique_ptr<Buffers> buffers_;
};

}  // namespace shinar
