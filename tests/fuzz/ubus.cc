// What the bus sends once the object is registered, in pieces. Its calls reach a running router.
#include "babeld/control/local/reports.h"
#include "babeld/control/ubus/session.h"
#include "conf/grammar.h"
#include "tests/fuzz/target.h"
#include "tests/sim/scripted_peer.h"
#include "tests/support/ubus_messages.h"

namespace shinar::fuzz {
namespace {

void require_well_formed(ByteView members) {
  for (Reader reader(members); !reader.empty();) {
    const auto value = ubus::take_value(reader);
    require(value.has_value(), "every value is well formed");
    if (value->type == ubus::ValueType::table || value->type == ubus::ValueType::array) {
      require_well_formed(value->payload);
    } else if (value->type == ubus::ValueType::string) {
      require(value->string().has_value(), "every string has one NUL");
    }
  }
}

// Returns whether one of them is a status that tells of a failure.
bool check_bus_messages(ByteView bytes) {
  bool failed = false;
  for (Reader reader(bytes); !reader.empty();) {
    const auto frame = ubus::parse_frame(reader.take(ubus::Frame::kSize));
    require(frame.has_value(), "every message has a header");
    const auto fields = ubus::parse_fields(reader.take(frame->fields_size));
    require(reader.ok() && fields, "every message is whole");
    require_well_formed(fields->data);
    failed = failed || fields->status.value_or(0) != 0;
  }
  return failed;
}

class BusPeer {
 public:
  BusPeer() {
    stage_.befriend(1);
    for (const RouteKey& route :
         {sim::key("fd01::/32"), sim::key("10.1.0.0/16"), sim::key("::/0", "fd02::/32")}) {
      stage_.send(1, sim::Stage::update(1, route, {1}, 100));
    }
    say(sim::bus::welcome());
    require(session_.registered(), "the object is registered");
  }

  void say(std::string_view bytes) {
    require(session_.wants_input() || !session_.failure().empty(), "input does not pile up");
    session_.receive(bytes);
    session_.note_changes(stage_.mesh.router(0).take_changed());
    for (int steps = 0; step(); ++steps) {
      require(steps < 10'000, "the work comes to an end");
    }
  }

  void require_that_the_configuration_reads_back() const {
    conf::Configuration again;
    for (const std::string& line : conf::print(configuration_)) {
      conf::apply_text(again, line, "printed");
    }
    require(conf::print(again) == conf::print(configuration_) &&
                again.router.filters == configuration_.router.filters,
            "a name stays a name");
  }

 private:
  bool step() {
    if (!session_.answering()) {
      changed_ = false;
    }
    std::string out;
    const bool more = session_.step(out);
    require(!check_bus_messages(bytes_of(out)) || !changed_, "a call that fails changes nothing");
    return more;
  }

  Reply handle(conf::Words& words) {
    if (words.accept("reload")) {
      return {.status = "no file: expected a statement"};
    }
    require(words.accept("show"), "no request but ours is made");
    if (words.accept("status")) {
      return {answer_at_once(status_report(stage_.mesh.router(0)).text())};
    }
    require(words.accept("why"), "no request but ours is made");
    const Prefix prefix = words.prefix();
    require(words.empty(), "no request but ours is made");
    return {routes_report(backend_.node, prefix)};
  }

  void apply(conf::Configuration& wanted) {
    changed_ = true;
    configuration_ = wanted;
    stage_.mesh.host(0).settings = configuration_.router;
    stage_.mesh.reconfigure(0);
    stage_.mesh.run_for(0s);
    require(stage_.mesh.fault().empty(), "no wrong kernel write", stage_.mesh.fault());
  }

  sim::Stage stage_{1};
  conf::Configuration configuration_;
  ubus::Backend backend_{stage_.mesh.router(0).node(), configuration_,
                         [this](conf::Words& words, bool) { return handle(words); },
                         [this](conf::Configuration& wanted) { apply(wanted); }};
  ubus::Session session_{backend_};
  bool changed_ = false;  // by the present call
};

void run_ubus(ByteView input) {
  Reader reader(input);
  const size_t piece = 1 + reader.u8();
  BusPeer bus;
  while (!reader.empty()) {
    bus.say(text_of(reader.take(std::min(piece, reader.rest().size()))));
  }
  bus.require_that_the_configuration_reads_back();
}

std::vector<Bytes> ubus_seeds() {
  using namespace sim::bus;
  const std::string filter = argument("ifname", "if0") + argument("type", 0);
  std::vector<Bytes> seeds;
  for (const std::string& messages :
       {call("get_info", argument("ubus_rpc_session", "00")) + call("get_status"),
        call("get_neighbours") + call("get_xroutes") + call("get_routes"),
        call("why", argument("prefix", "fd01::1")) + call("reload") + call("unknown"),
        call("add_interface", argument("ifname", "wlan0")) + call("add_filter", filter),
        subscription(true) + call("add_filter", filter + argument("metric", 65535)) +
            call("get_routes") + subscription(false),
        welcome()}) {
    seeds.push_back(joined({15}, bytes_of(messages)));
  }
  return seeds;
}

}  // namespace

const Target kUbus{"ubus", run_ubus, ubus_seeds};

}  // namespace shinar::fuzz
