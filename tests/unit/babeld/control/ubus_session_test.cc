// The `babeld` object, from the bus's bytes to a router and back.
#include <gtest/gtest.h>

#include "babeld/control/ubus/records.h"
#include "babeld/control/ubus/session.h"
#include "conf/grammar.h"
#include "conf/live_additions.h"
#include "tests/sim/scripted_peer.h"
#include "tests/support/ubus_messages.h"

namespace shinar::ubus {
namespace {

using sim::bus::argument;
using Texts = std::vector<std::string>;

// Like JSON, but with no quotes around names. An integer is one of 32 bits.
std::string spelt_out(ByteView members) {
  std::string text;
  for (Reader reader(members); !reader.empty();) {
    const Value value = take_value(reader).value();
    text += text.empty() ? "" : " ";
    text += value.name.empty() ? "" : fmt::format("{}:", value.name);
    if (value.type == ValueType::table) {
      text += "{" + spelt_out(value.payload) + "}";
    } else if (value.type == ValueType::array) {
      text += "[" + spelt_out(value.payload) + "]";
    } else if (value.type == ValueType::boolean) {
      text += value.payload[0] != 0 ? "true" : "false";
    } else if (value.type == ValueType::string) {
      text += fmt::format("'{}'", value.string().value());
    } else if (value.name == "age") {
      text += value.int32() ? "N" : "?";  // the router's clock is virtual, and the session's not
    } else {
      text += std::to_string(value.int32().value());
    }
  }
  return text;
}

class UbusSession : public testing::Test {
 protected:
  UbusSession() {
    stage_.befriend(1);
    exchange(sim::bus::welcome());
  }

  Router& router() { return stage_.mesh.router(0); }

  void offer(const RouteKey& route, uint16_t metric) {
    stage_.send(1, sim::Stage::update(1, route, {7}, metric));
  }

  // One text for each message that comes back.
  Texts exchange(std::string_view bytes = "") {
    session_.note_changes(router().take_changed());
    session_.receive(bytes);
    std::string out;
    while (session_.step(out)) {
    }
    Texts messages;
    for (Reader reader(bytes_of(out)); !reader.empty();) {
      const Frame frame = parse_frame(reader.take(Frame::kSize)).value();
      const Fields fields = parse_fields(reader.take(frame.fields_size)).value();
      if (fields.status) {
        messages.push_back(fmt::format("status {}", *fields.status));
      } else {
        messages.push_back((fields.method ? fmt::format("{} ", *fields.method) : "") +
                           spelt_out(fields.data));
      }
    }
    return messages;
  }

  Texts call(std::string_view method, std::string_view arguments = "") {
    return exchange(sim::bus::call(method, arguments));
  }

  std::string add_filter(std::string_view ifname, int32_t type, int32_t metric) {
    return call("add_filter",
                argument("ifname", ifname) + argument("type", type) + argument("metric", metric))
        .back();
  }

  sim::Stage stage_{1};
  conf::Configuration configuration_;
  Reply next_reply_;
  Texts requests_;
  size_t changes_ = 0;
  Backend backend_{router().node(), configuration_,
                   [this](conf::Words& words, bool /*writable*/) {
                     while (!words.empty()) {
                       requests_.emplace_back(words.take(""));
                     }
                     return next_reply_;
                   },
                   [this](conf::Configuration& wanted) {
                     configuration_ = wanted;
                     ++changes_;
                   }};
  Session session_{backend_};
};

TEST(UbusSignature, NamesEveryMethodWithTheTypesOfItsArguments) {
  std::string out;
  Encoder encoder(out);
  encode_signature(encoder);
  EXPECT_EQ(
      spelt_out(bytes_of(out)),
      "add_interface:{ifname:3} add_filter:{ifname:3 type:5 metric:5} get_info:{} "
      "get_xroutes:{} get_routes:{} get_neighbours:{} get_status:{} why:{prefix:3} reload:{}");
}

TEST_F(UbusSession, EmptyTablesStillHaveBothFamilies) {
  EXPECT_EQ(call("get_routes"), (Texts{"IPv4:[] IPv6:[]", "status 0"}));
}

TEST_F(UbusSession, ListsNeighbours) {
  EXPECT_EQ(call("get_neighbours").front(),
            "IPv4:[] IPv6:[{address:'fe80::2' dev:'if0' hello_reach:49152 uhello_reach:0 "
            "rxcost:96 txcost:96 rtt:'0.000' if_up:true}]");
}

TEST_F(UbusSession, RepliesHaveTheNamesThatAreKnown) {
  offer(sim::key("fd01::/32"), 0);
  RouterNames names;
  names.put(sim::Mesh::id_of(0), "roof");
  names.put(sim::Mesh::id_of(1), "mill");
  names.put(sim::Mesh::id_of(99), "school");
  names.put_neighbour("if0", sim::Mesh::address_of(1), sim::Mesh::id_of(1));
  router().set_names(names);
  EXPECT_TRUE(call("get_info").front().ends_with(" router_name:'roof'"));
  EXPECT_TRUE(call("get_neighbours").front().ends_with(" router_name:'mill'}]"));
  EXPECT_TRUE(call("get_routes").front().ends_with(" router_name:'school'}]"));
}

TEST_F(UbusSession, ListsRoutesByFamily) {
  wire::Update elsewhere = sim::Stage::update(1, sim::key("fd01::/32", "fd02::/48"), {7}, 4);
  elsewhere.next_hop = *Address::parse("fe80::99");
  stage_.send(1, elsewhere);
  offer(sim::key("10.1.0.0/16"), 10);
  const std::string id = sim::Mesh::id_of(99).text();
  EXPECT_EQ(call("get_routes").front(),
            "IPv4:[{address:'10.1.0.0/16' src_prefix:'0.0.0.0/0' route_metric:106 refmetric:10 "
            "id:'" +
                id +
                "' seqno:7 via:'fe80::2' installed:true feasible:true "
                "route_smoothed_metric:106 age:N}] "
                "IPv6:[{address:'fd01::/32' src_prefix:'fd02::/48' route_metric:100 refmetric:4 "
                "id:'" +
                id +
                "' seqno:7 via:'fe80::2' nexthop:'fe80::99' installed:true feasible:true "
                "route_smoothed_metric:100 age:N}]");
}

TEST_F(UbusSession, AgeIsInSecondsSinceTheLastUpdate) {
  offer(sim::key("fd01::/32"), 4);
  const Node& node = router().node();
  const Route* route = node.table.selected(node.table[node.table.find(sim::key("fd01::/32"))]);
  std::string out;
  Encoder encoder(out);
  encode_route_ageing(node, *route, stage_.mesh.now() + 12500ms, encoder);
  EXPECT_EQ(find_value(bytes_of(out), "age").value().int32(), 12);
}

TEST_F(UbusSession, ALongReplyIsMadeInSteps) {
  for (int number = 0; number < 500; ++number) {
    offer(sim::key(fmt::format("fd01:{}::/32", number)), 4);
  }
  session_.receive(sim::bus::call("get_routes"));
  std::string out;
  size_t steps = 0;
  while (session_.step(out)) {
    ++steps;
  }
  EXPECT_GT(out.size(), 100'000U);
  EXPECT_LT(out.size() / steps, 10'000U);
}

TEST_F(UbusSession, ACallMayComeAByteAtATime) {
  const std::string bytes = sim::bus::call("get_routes");
  for (const char byte : bytes.substr(0, bytes.size() - 1)) {
    ASSERT_EQ(exchange({&byte, 1}), Texts{});
  }
  EXPECT_EQ(exchange({&bytes.back(), 1}).back(), "status 0");
}

TEST_F(UbusSession, AnOverlongCallIsSkippedWithoutBeingKept) {
  const std::string bytes = sim::bus::call(
      "add_interface", argument("ifname", "a") + argument("padding", std::string(1 << 20, 'x')));
  EXPECT_EQ(exchange(bytes.substr(0, 100)).back(), "status 2");
  for (size_t start = 100; start < bytes.size(); start += 4096) {
    ASSERT_EQ(exchange(bytes.substr(start, 4096)), Texts{});
    ASSERT_TRUE(session_.wants_input());
  }
  EXPECT_EQ(call("get_info").back(), "status 0");
  EXPECT_EQ(changes_, 0U);
}

TEST_F(UbusSession, ACallHas16384Bytes) {
  const size_t room = 16384 - sim::bus::call("get_info", argument("x", "abc")).size() + 3;
  EXPECT_EQ(call("get_info", argument("x", std::string(room, 'x'))).back(), "status 0");
  EXPECT_EQ(call("get_info", argument("x", std::string(room + 1, 'x'))).back(), "status 2");
}

TEST_F(UbusSession, AReplyHas1023Kibibytes) {
  const auto status_with = [&](size_t size) {
    next_reply_ = {answer_at_once(fmt::format(R"({{"x":"{}"}})", std::string(size, 'x')))};
    return call("get_status").back();
  };
  constexpr size_t kRoom = 1023 * 1024 - 33;  // the headings of the message and of its one string
  EXPECT_EQ(status_with(kRoom), "status 0");
  EXPECT_EQ(status_with(kRoom + 1), "status 8");
}

TEST_F(UbusSession, ABrokenFrameEndsIt) {
  EXPECT_EQ(exchange("GET / HTTP/1.1\r\n" + sim::bus::call("get_info")), Texts{});
  EXPECT_NE(session_.failure(), "");
}

TEST_F(UbusSession, ABadCallChangesNothing) {
  const std::string name = argument("ifname", "eth0");
  const std::string type = argument("type", 0);
  const std::vector<std::pair<std::string, std::string>> calls{
      {"add_interface", ""},
      {"add_interface", argument("ifname", 5)},
      {"add_interface", argument("ifname", "")},
      {"add_interface", argument("ifname", "eth0 key none")},
      {"add_interface", argument("ifname", "eth0\nin")},
      {"add_interface", argument("ifname", "eth\x1b")},
      {"add_interface", argument("ifname", "*")},
      {"add_interface", argument("ifname", std::string(128, 'a'))},
      {"add_interface", name + "rubbish!"},
      {"add_filter", name},
      {"add_filter", type},
      {"add_filter", argument("ifname", "eth0 deny") + type},
      {"add_filter", name + argument("type", 4)},
      {"add_filter", name + argument("type", -1)},
      {"add_filter", name + argument("type", "0")},
      {"add_filter", name + type + argument("metric", -1)},
      {"add_filter", name + type + argument("metric", "5")},
      {"why", ""},
      {"why", argument("prefix", "::/0 reload")}};
  for (const auto& [method, arguments] : calls) {
    const Texts messages = call(method, arguments);
    EXPECT_TRUE(messages.front().starts_with("error:")) << method << arguments;
    EXPECT_EQ(messages.back(), "status 2") << method << arguments;
  }
  EXPECT_EQ(call("flush").back(), "status 3");
  EXPECT_EQ(changes_ + requests_.size(), 0U);
}

TEST_F(UbusSession, ANameIsNeverReadAsAStatement) {
  EXPECT_EQ(call("add_interface", argument("ifname", "a#\"b")), Texts{"status 0"});
  EXPECT_EQ(configuration_.interfaces.at(0).name, "a#\"b");
}

TEST_F(UbusSession, FilterTypesAreTheFourChains) {
  EXPECT_EQ(call("add_filter", argument("ifname", "a") + argument("type", 0)), Texts{"status 0"});
  add_filter("b", 1, 5);
  add_filter("c", 2, 65535);
  add_filter("d", 3, 70000);
  EXPECT_EQ(conf::print(configuration_),
            (Texts{"in ip ::/0 if a allow", "out ip ::/0 if b metric 5",
                   "redistribute ip ::/0 if c deny", "install ip ::/0 if d deny"}));
}

TEST_F(UbusSession, ARepeatedCallAddsNothing) {
  for (int round = 0; round < 3; ++round) {
    EXPECT_EQ(call("add_interface", argument("ifname", "a")), Texts{"status 0"});
    EXPECT_EQ(add_filter("a", 0, 5), "status 0");
  }
  EXPECT_EQ(changes_, 2U);
}

TEST_F(UbusSession, ARuleThatCouldNeverMatchIsRefused) {
  add_filter("a", 0, 5);
  EXPECT_EQ(add_filter("a", 0, 6), "status 9");
  EXPECT_EQ(conf::print(configuration_), Texts{"in ip ::/0 if a metric 5"});
}

TEST_F(UbusSession, TheNumberOfRulesIsLimited) {
  for (size_t number = 1; number < 1024; ++number) {
    conf::add_live_rule(configuration_, FilterChain::in, std::to_string(number), {});
  }
  EXPECT_EQ(add_filter("last", 0, 5), "status 0");
  EXPECT_EQ(add_filter("more", 0, 5), "status 9");
  EXPECT_EQ(configuration_.router.filters[FilterChain::in].size(), 1024U);
}

TEST_F(UbusSession, TheNumberOfInterfacesIsLimited) {
  configuration_.interfaces.resize(4095);
  EXPECT_EQ(call("add_interface", argument("ifname", "last")).back(), "status 0");
  EXPECT_EQ(call("add_interface", argument("ifname", "more")).back(), "status 9");
}

TEST_F(UbusSession, OnlyItsOwnRulesAreInherited) {
  conf::apply_text(configuration_, "in if old deny", "ubus");
  add_filter("a", 0, 5);
  conf::Configuration reloaded;
  conf::apply_text(reloaded, "in if new deny", "file");
  conf::inherit_live_rules(reloaded, configuration_);
  EXPECT_EQ(conf::print(reloaded), (Texts{"in if new deny", "in ip ::/0 if a metric 5"}));
}

TEST_F(UbusSession, AReloadIsAnsweredWhenItsOutcomeIsKnown) {
  std::string outcome;
  next_reply_ = {.ready = [&] { return !outcome.empty(); }, .late_status = [&] { return outcome; }};
  EXPECT_EQ(exchange(sim::bus::call("reload") + sim::bus::call("get_routes")), Texts{});
  EXPECT_EQ(requests_, Texts{"reload"});
  outcome = "no file:3: expected a statement";
  EXPECT_EQ(exchange(), (Texts{"error:'file:3: expected a statement'", "status 9",
                               "IPv4:[] IPv6:[]", "status 0"}));
}

TEST_F(UbusSession, NotifiesOnlyWhileThereAreSubscribers) {
  stage_.mesh.originate(0, sim::key("fd01::/32"));
  EXPECT_EQ(exchange(), Texts{});
  EXPECT_EQ(exchange(sim::bus::subscription(true)), Texts{});
  stage_.mesh.withdraw(0, sim::key("fd01::/32"));
  stage_.run_for(10ms);
  EXPECT_EQ(exchange(), Texts{"xroute.flush {address:'fd01::/32' src_prefix:'::/0' metric:0}"});
  exchange(sim::bus::subscription(false));
  offer(sim::key("fd02::/32"), 4);
  EXPECT_EQ(exchange(), Texts{});
}

TEST_F(UbusSession, ASlowBusHearsOnlyTheLastState) {
  offer(sim::key("fd01::/32"), 50);
  exchange(sim::bus::subscription(true));
  for (uint16_t metric = 49; metric >= 40; --metric) {
    offer(sim::key("fd01::/32"), metric);
    session_.note_changes(router().take_changed());
  }
  const Texts messages = exchange();
  ASSERT_EQ(messages.size(), 1U);
  EXPECT_TRUE(messages[0].starts_with(
      "route.change {address:'fd01::/32' src_prefix:'::/0' route_metric:136 refmetric:40 "));
}

TEST_F(UbusSession, AChangeOfAgeAloneIsNoNews) {
  offer(sim::key("fd01::/32"), 50);
  exchange(sim::bus::subscription(true));
  // The age is reckoned from the real clock, so it has to be moved to where that is.
  auto& table = const_cast<RouteTable&>(router().node().table);
  for (const Duration age : {5s, 9s}) {
    for (Route& route : table.routes_of(table[table.find(sim::key("fd01::/32"))])) {
      route.refreshed = ShortTime(monotonic_now() - age);
    }
    session_.note_changes(table.slots());
    EXPECT_EQ(exchange(), Texts{});
  }
}

}  // namespace
}  // namespace shinar::ubus
