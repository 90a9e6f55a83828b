#include "kernel/wifi/nl80211.h"

#include <linux/genetlink.h>
#include <linux/nl80211.h>

#include "base/error.h"

namespace shinar::kernel {
namespace {

constexpr size_t kGenericDatagram = 8192;

std::string_view generic_name(ByteView value) {
  const auto* text = reinterpret_cast<const char*>(value.data());
  return {text, strnlen(text, value.size())};
}

void parse_station_figures(ByteView attributes, StationInfo& station) {
  for_each_attribute(attributes, [&](int type, ByteView value) {
    const auto number = native<uint32_t>(value);
    if (type == NL80211_STA_INFO_TX_PACKETS) {
      station.sent = number;
    } else if (type == NL80211_STA_INFO_TX_FAILED) {
      station.failed = number;
    } else if (type == NL80211_STA_INFO_EXPECTED_THROUGHPUT) {
      station.kbit_per_second = number.value_or(0);
    } else if (type == NL80211_STA_INFO_INACTIVE_TIME) {
      station.inactive = 1ms * int64_t{number.value_or(0)};
    }
  });
}

// The group on which stations' events are sent, from a family's list of groups.
int mlme_group(ByteView groups) {
  int found = 0;
  for_each_attribute(groups, [&](int /*index*/, ByteView group) {
    int id = 0;
    bool wanted = false;
    for_each_attribute(group, [&](int type, ByteView value) {
      if (type == CTRL_ATTR_MCAST_GRP_ID) {
        id = native<int>(value).value_or(0);
      } else if (type == CTRL_ATTR_MCAST_GRP_NAME) {
        wanted = generic_name(value) == NL80211_MULTICAST_GROUP_MLME;
      }
    });
    found = wanted ? id : found;
  });
  return found;
}

}  // namespace

bool StationInfo::removed() const {
  return command == NL80211_CMD_DEL_STATION;
}

// The other reports of the connection quality monitor name no station.
bool StationInfo::losing_packets() const {
  return command == NL80211_CMD_NOTIFY_CQM;
}

std::optional<StationInfo> parse_station(ByteView message) {
  StationInfo station{.command = native<genlmsghdr>(message).value_or(genlmsghdr()).cmd};
  std::optional<MacAddress> mac;
  for_each_attribute(after(message, sizeof(genlmsghdr)), [&](int type, ByteView value) {
    if (type == NL80211_ATTR_IFINDEX) {
      station.ifindex = native<uint32_t>(value).value_or(0);
    } else if (type == NL80211_ATTR_MAC) {
      mac = native<MacAddress>(value);
    } else if (type == NL80211_ATTR_STA_INFO) {
      parse_station_figures(value, station);
    }
  });
  if (!mac || station.ifindex == 0) {
    return std::nullopt;
  }
  station.mac = *mac;
  return station;
}

Nl80211::Nl80211()
    : requests_(NETLINK_GENERIC, 0, kGenericDatagram, 1),
      events_(NETLINK_GENERIC, 0, kGenericDatagram, 1) {
  find_family();
  if (family_ == 0) {
    throw Error("this kernel has no nl80211");
  }
}

// Asking for the family by name would make the kernel run modprobe, and us wait for it.
void Nl80211::find_family() {
  Requests request;
  put_header<genlmsghdr>(request.add(GENL_ID_CTRL, NLM_F_DUMP)) = {CTRL_CMD_GETFAMILY, 1, 0};
  requests_.call(request.bytes(), [&](const nlmsghdr& answer) {
    uint16_t id = 0;
    int group = 0;
    bool wanted = false;
    for_each_attribute(after(payload(answer), sizeof(genlmsghdr)), [&](int type, ByteView value) {
      if (type == CTRL_ATTR_FAMILY_ID) {
        id = native<uint16_t>(value).value_or(0);
      } else if (type == CTRL_ATTR_FAMILY_NAME) {
        wanted = generic_name(value) == NL80211_GENL_NAME;
      } else if (type == CTRL_ATTR_MCAST_GROUPS) {
        group = mlme_group(value);
      }
    });
    if (wanted) {
      family_ = id;
      events_.set_option(NETLINK_ADD_MEMBERSHIP, group);
    }
  });
}

NetlinkSocket::Handler Nl80211::station_handler(const Visitor& visit) const {
  return [this, &visit](const nlmsghdr& message) {
    if (message.nlmsg_type != family_) {
      return;
    }
    if (const auto station = parse_station(payload(message))) {
      visit(*station);
    }
  };
}

void Nl80211::list_stations(uint32_t ifindex, const Visitor& visit) {
  Requests request;
  nlmsghdr* message = request.add(family_, NLM_F_DUMP);
  put_header<genlmsghdr>(message) = {NL80211_CMD_GET_STATION, 0, 0};
  mnl_attr_put_u32(message, NL80211_ATTR_IFINDEX, ifindex);
  requests_.call(request.bytes(), station_handler(visit));
}

void Nl80211::read_events(const Visitor& visit) {
  events_.receive(station_handler(visit));
}

}  // namespace shinar::kernel
