#include "babeld/control/data_plane/requests.h"

#include "babeld/control/data_plane/attribute_report.h"
#include "babeld/control/data_plane/mesh_report.h"
#include "babeld/control/data_plane/reports.h"
#include "babeld/control/data_plane/rule_report.h"
#include "babeld/control/local/slices.h"

namespace shinar {
namespace {

using Parts = DataPlaneThread::Parts;

// An answer whose steps are made on the data plane's thread, each when the client has taken the
// last. It ends early if a reload ends the data plane.
class RemoteAnswer : public std::enable_shared_from_this<RemoteAnswer> {
 public:
  using Maker = std::function<Answer(Parts&)>;

  static Reply reply(const std::shared_ptr<DomainMember>& member, Maker maker) {
    const auto remote = std::make_shared<RemoteAnswer>(member, std::move(maker));
    return {.lines = [remote](std::string& out) { return remote->step(out); },
            .ready = [remote] { return !remote->waiting_ || remote->member_.expired(); }};
  }

  RemoteAnswer(std::weak_ptr<DomainMember> member, Maker maker)
      : member_(std::move(member)), maker_(std::move(maker)) {}

 private:
  bool step(std::string& out) {
    const auto member = member_.lock();
    if (!member) {
      return false;
    }
    out += std::exchange(lines_, {});
    if (more_) {
      waiting_ = true;
      member->thread().ask([self = shared_from_this()](Parts& parts) -> Mailbox::Letter {
        if (!self->answer_) {
          self->answer_ = self->maker_(parts);
        }
        std::string lines;
        const bool more = self->answer_(lines);
        return [self, more, lines = std::move(lines)] {
          self->lines_ = lines;
          self->more_ = more;
          self->waiting_ = false;
        };
      });
    }
    return more_;
  }

  std::weak_ptr<DomainMember> member_;
  std::string lines_;
  bool more_ = true;
  bool waiting_ = false;
  // These two belong to the data plane's thread.
  Maker maker_;
  Answer answer_;
};

void connect(Feeds::Feed& feed, Followers& followers) {
  feed.take = [&feed, &followers](const std::vector<std::string>& lines) {
    for (const std::string& line : lines) {
      followers.publish(line);
    }
    feed.followed = followers.any();
  };
}

const PolicyService& policy_service_of(const DomainMember& member) {
  if (member.policy_service() == nullptr) {
    throw Error("there is no attribute, policy or announce statement");
  }
  return *member.policy_service();
}

policy::Policy find_policy(const conf::PolicySettings& settings, const std::string& text) {
  if (settings.policies.empty()) {
    throw Error("statements are fetched only once there is a 'policy' statement");
  }
  if (const auto named = settings.policies.find(text); named != settings.policies.end()) {
    return *named->second;
  }
  if (text.find_first_of(" (") == std::string::npos && text != "true") {
    throw Error("there is no policy '{}'", text);
  }
  return policy::Policy(text, settings.attributes);
}

std::vector<JsonObject> describe_bare(const std::vector<BareFlow>& flows) {
  std::vector<JsonObject> rows;
  rows.reserve(flows.size());
  for (const BareFlow& flow : flows) {
    rows.push_back(JsonObject()
                       .add("source", flow.addresses.source.text())
                       .add("destination", flow.addresses.destination.text())
                       .add("rules", flow.rules)
                       .add("rule_at", flow.first_rule_at));
  }
  return rows;
}

Answer keys_report(const std::shared_ptr<DomainMember>& member) {
  if (member->key_service() == nullptr) {
    throw Error("there is no identity");
  }
  return for_each_of(member->key_service()->routers(),
                     [weak = std::weak_ptr(member)](const RouterId& router, std::string& out) {
                       if (const auto still = weak.lock()) {
                         out += still->key_service()->report(router, monotonic_now()).text() + "\n";
                       }
                     });
}

Answer attestation_report(const DomainMember& member) {
  const PolicyService* service = member.policy_service();
  auto statuses =
      service != nullptr ? service->attestation_statuses() : std::vector<AttestationStatus>();
  if (statuses.empty()) {
    const std::vector<std::string> unknown = member.name_binding().unknown();
    throw unknown.empty() ? Error("there is no 'attest' or 'attested-by' statement")
                          : Error("no router named {} has been heard from", unknown.front());
  }
  return for_each_of(std::move(statuses), [now = present_moment(), names = member.keyring().names](
                                              const AttestationStatus& status, std::string& out) {
    out += status.json(names, now).text() + "\n";
  });
}

}  // namespace

DataPlaneRequests::DataPlaneRequests(Datapath& datapath, const Node& node)
    : datapath_(datapath), node_(node), traces_(datapath, node) {
  connect(datapath.feeds.traces, trace_followers_);
  connect(datapath.feeds.signed_traces, signed_trace_followers_);
  connect(datapath.feeds.exports, export_followers_);
}

Reply DataPlaneRequests::report(std::string_view topic) {
  const auto member = datapath_.running();
  if (topic == "mesh") {
    return mesh_report(member);
  }
  if (topic == "keys") {
    return {keys_report(member)};
  }
  if (topic == "attestation") {
    return {attestation_report(*member)};
  }
  if (topic == "verdicts") {
    return RemoteAnswer::reply(member, verdicts_report);
  }
  if (topic == "paths") {
    return RemoteAnswer::reply(member, paths_report);
  }
  if (topic == "steering") {
    policy_service_of(*member);
    return RemoteAnswer::reply(member, steering_report);
  }
  if (topic == "attributes") {
    policy_service_of(*member);
    const conf::PolicySettings& settings = member->settings().policy;
    return RemoteAnswer::reply(member,
                               [defined = settings.attributes, own = settings.setup](Parts& parts) {
                                 return attribute_report(parts, defined, own);
                               });
  }
  if (topic == "protection") {
    Enforcement& enforcement = datapath_.enforcement();
    const KernelCounts counts{enforcement.refused(), enforcement.stopped(),
                              member->kernel_state().strays(),
                              describe_bare(bare_flows(enforcement, datapath_.settings()))};
    return RemoteAnswer::reply(member,
                               [counts](Parts& parts) { return protection_report(parts, counts); });
  }
  return RemoteAnswer::reply(member, [summary = member_summary(*member)](Parts& parts) {
    return ioam_report(parts, summary);
  });
}

Reply DataPlaneRequests::judge(const std::string& policy) {
  const auto member = datapath_.running();
  policy_service_of(*member);
  const auto wish =
      std::make_shared<const policy::Policy>(find_policy(member->settings().policy, policy));
  const auto routers = std::make_shared<FetchErrors>();
  const auto collect = [routers, weak = std::weak_ptr(member)](const DestinationPart& part,
                                                               std::string& /*out*/) {
    const auto still = weak.lock();
    const PolicyService* service = still ? still->policy_service() : nullptr;
    for (const Route* route : part.routes) {
      if (route->selected && service != nullptr) {
        routers->try_emplace(route->router_id, service->fetcher().error(route->router_id));
      }
    }
  };
  Reply reply = RemoteAnswer::reply(
      member, [wish, routers](Parts& parts) { return judgement_report(parts, wish, *routers); });
  reply.lines = one_after_another({for_each_destination(node_.table, collect), reply.lines});
  return reply;
}

Reply DataPlaneRequests::explain(const std::vector<Prefix>& prefixes, Answer routes) {
  const conf::IoamSettings& settings = datapath_.settings();
  if (!datapath_.runs() || (settings.protect.empty() && settings.policy.steer.empty())) {
    return {std::move(routes)};
  }
  Reply reply = RemoteAnswer::reply(datapath_.running(), [prefixes](Parts& parts) {
    std::vector<Answer> answers;
    answers.reserve(prefixes.size());
    for (const Prefix& prefix : prefixes) {
      answers.push_back(rule_verdicts(parts, prefix));
    }
    return one_after_another(std::move(answers));
  });
  reply.lines = one_after_another({reply.lines, std::move(routes)});
  return reply;
}

Reply DataPlaneRequests::follow(conf::Words& words, bool exports, bool writable) {
  const bool with_packets = !exports && words.accept("signed");
  words.finish();
  if (with_packets && !writable) {
    throw Error("signed traces hold users' packets, so they take a read-write socket");
  }
  datapath_.running();
  if (with_packets) {
    datapath_.feeds.signed_traces.followed = true;
    return signed_trace_followers_.add();
  }
  (exports ? datapath_.feeds.exports : datapath_.feeds.traces).followed = true;
  return (exports ? export_followers_ : trace_followers_).add();
}

}  // namespace shinar
