#include "kernel/bpf/attachments.h"

#include <net/if_arp.h>
// After <net/if_arp.h>, which the kernel's headers then leave alone.
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>

#include "kernel/netlink/socket.h"

namespace shinar::kernel {
namespace {

constexpr Duration kTimeBetweenLooks = 10s;

bool is_unshaped_ethernet(uint32_t ifindex) {
  NetlinkSocket socket(NETLINK_ROUTE, 0, 32 << 10, 1);
  Requests requests;
  put_header<ifinfomsg>(requests.add(RTM_GETLINK, 0)).ifi_index = static_cast<int>(ifindex);
  put_header<tcmsg>(requests.add(RTM_GETQDISC, NLM_F_DUMP));
  bool ethernet = false;
  bool shaped = false;
  const int error = socket.call(requests.bytes(), [&](const nlmsghdr& answer) {
    if (answer.nlmsg_type == RTM_NEWLINK) {
      ethernet = native<ifinfomsg>(payload(answer)).value_or(ifinfomsg{}).ifi_type == ARPHRD_ETHER;
    } else if (const auto qdisc = native<tcmsg>(payload(answer));
               qdisc && answer.nlmsg_type == RTM_NEWQDISC) {
      shaped |=
          qdisc->tcm_ifindex == static_cast<int>(ifindex) && qdisc->tcm_parent == TC_H_INGRESS;
    }
  });
  return error == 0 && ethernet && !shaped;
}

}  // namespace

// Closing takes as long as attaching.
Attachments::~Attachments() {
  if (!attachments_.empty()) {
    Worker::abandon([all = std::move(attachments_)]() mutable { all.clear(); });
  }
}

Attachments::Attachment& Attachments::look_at(const Place& place, Time now) {
  Attachment& attachment = attachments_[place];
  if (attachment.next_look > now) {
    return attachment;
  }
  attachment.next_look = now + kTimeBetweenLooks;
  worker_.add([this, place, program = program_, link = attachment.link]() mutable {
    const auto [ifindex, direction] = place;
    if (!link || !*link) {
      link = std::make_shared<FileDescriptor>(program->attach(ifindex, direction));
    }
    const bool may_redirect =
        *link && direction == TransitProgram::Direction::arriving && is_unshaped_ethernet(ifindex);
    return [this, place, link, may_redirect] {
      if (const auto found = attachments_.find(place); found != attachments_.end()) {
        found->second.link = link;
        found->second.may_redirect = may_redirect;
      }
    };
  });
  return attachment;
}

bool Attachments::has(uint32_t ifindex, TransitProgram::Direction direction, Time now) {
  const auto attached = [](const Attachment& attachment) {
    return attachment.link && *attachment.link;
  };
  return attached(attachments_[{ifindex, direction}]) ||
         attached(look_at({ifindex, direction}, now));
}

bool Attachments::may_redirect_from(uint32_t ifindex, Time now) {
  Attachment& attachment = look_at({ifindex, TransitProgram::Direction::arriving}, now);
  const bool refused = attachment.link && !attachment.may_redirect;
  if (!std::exchange(attachment.refused, refused) && refused) {
    tell_of_refusal_(ifindex);
  }
  return attachment.may_redirect;
}

void Attachments::keep_only(const std::function<bool(uint32_t ifindex)>& wanted) {
  for (auto each = attachments_.begin(); each != attachments_.end();) {
    if (wanted(each->first.first)) {
      ++each;
      continue;
    }
    // The worker closes it.
    worker_.add([link = std::move(each->second.link)]() mutable {
      link.reset();
      return [] {};
    });
    each = attachments_.erase(each);
  }
}

}  // namespace shinar::kernel
