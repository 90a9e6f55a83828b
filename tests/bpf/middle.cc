#include "tests/bpf/middle.h"

#include <bpf/bpf.h>
#include <linux/pkt_cls.h>

#include <sstream>

#include "base/error.h"
#include "tests/packets/recorded.h"

namespace shinar::sim {
namespace {

using dataplane::Role;
using dataplane::Snapshot;
using dataplane::Transmission;
using Direction = kernel::TransitProgram::Direction;

// Loaded once, or else the reason why it cannot be.
struct Loaded {
  Loaded() {
    try {
      program.emplace();
    } catch (const Error& error) {
      refusal = error.what();
    }
  }

  std::optional<kernel::TransitProgram> program;
  std::string refusal;
};

const Loaded& loaded() {
  static const Loaded kLoaded;
  return kLoaded;
}

trust::EpochKeys extra_epoch(uint32_t id) {
  const auto derive = [id](const RouterId& /*other*/, trust::KeyUse /*use*/) {
    Secret<16> secret{};
    store(std::span(secret).first(4), id);
    return secret;
  };
  return {id, {}, 24h, Time(), kNever, kNever, derive};
}

}  // namespace

Middle::Middle() {
  line.configure(1, [](dataplane::Settings& settings) { settings.spao_window = 2 * kTolerance; });
  line.change(1, [](Snapshot& snapshot) { snapshot.capabilities.ebpf = true; });
  edit_statement([](dataplane::OwnStatement& own) {
    own.statement.offers = {{1}, {2}, {3}, {4}, {5}};
  });
}

std::optional<Bytes> Middle::process(const dataplane::Input& input) {
  std::optional<Bytes> sent;
  const auto meddle = std::exchange(line.meddle, [](auto&&...) { return false; });
  const auto fail = std::exchange(line.fail, [&](size_t /*router*/, const Transmission& out) {
    sending(out);
    if (out.envelope.purpose != Transmission::Purpose::control) {
      sent = out.bytes;
    }
    return 0;
  });
  line.send({&input, 1}, 1);
  line.meddle = meddle;
  line.fail = fail;
  return sent;
}

std::optional<Bytes> Middle::relay(ByteView packet, uint32_t in) {
  return process({Role::segment, packet, in});
}

std::optional<Bytes> Middle::sign(ByteView packet) {
  return process({Role::transit, packet, kIn, kOut});
}

void Middle::edit_statement(const std::function<void(dataplane::OwnStatement&)>& edit) {
  line.change(1, [&](Snapshot& snapshot) {
    auto own = std::make_shared<dataplane::OwnStatement>(*snapshot.own);
    edit(*own);
    snapshot.own = own;
  });
}

void Middle::edit_keys(const std::function<void(dataplane::IssuedKeys&)>& edit) {
  line.change(1, [&](Snapshot& snapshot) {
    auto keys = std::make_shared<dataplane::IssuedKeys>(*snapshot.keys);
    edit(*keys);
    ++keys->changes;
    snapshot.keys = keys;
  });
}

void Middle::revoke(size_t router) {
  line.configure(1, [&](dataplane::Settings& settings) {
    settings.revoked.put(Line::id_of(router));
    ++settings.keys_revision;
  });
}

void WithProgram::SetUpTestSuite() {
  if (!loaded().program) {
    fmt::print("NOT RUN: tests of the eBPF program, since {}.\n", loaded().refusal);
  }
}

// As DataPlaneThread and Executor wire it.
void WithProgram::SetUp() {
  if (!loaded().program) {
    const char* in_ci = std::getenv("CI");
    ASSERT_TRUE(in_ci == nullptr || *in_ci == '\0') << "CI may not skip this test.";
    GTEST_SKIP();
  }
  const auto attached = [this](uint32_t /*in*/, Time /*now*/) { return attached_; };
  offload_.emplace(*loaded().program, fast_.line.plane(1).node(),
                   TransitOffload::Readiness{attached, attached});
  shared().ioam_off = shared().not_our_entry = shared().no_key = 0;
  fast_.line.claim = [this](const policy::Routed& packet) { return offload_->claim(packet); };
  fast_.line.changed = [this](size_t router, const Snapshot& before) {
    if (router == 1) {
      offload_->follow(before, now());
    }
  };
  fast_.sending = [this](const Transmission& out) {
    if (offload_->consider(out, now())) {
      const uint32_t ifindex =
          neighbour_.ifindex != 0 ? neighbour_.ifindex : out.envelope.via->ifindex;
      offload_->learn(out, {ifindex, neighbour_.address}, now());
    }
  };
}

TransitShared& WithProgram::shared() {
  return loaded().program->shared();
}

void WithProgram::issue_keys(uint32_t first, uint32_t count) {
  for (Middle* middle : {&fast_, &plain_}) {
    middle->edit_keys([&](dataplane::IssuedKeys& keys) {
      for (uint32_t id = first; id < first + count; ++id) {
        keys.issued.push_back(extra_epoch(id));
      }
    });
  }
}

Bytes WithProgram::steered(const Choices& choices) {
  const dataplane::Node& ingress = plain_.line.plane(0).node();
  trust::Keyring keyring(ingress.locators);
  keyring.peers = ingress.keyring.peers;
  if (choices.key != Middle::kUsualKey) {
    keyring.peers.edit(Line::id_of(1)).held = {extra_epoch(choices.key)};
  }
  const uint32_t edition = edition_of(ingress.snapshot.own->statement.setup);
  // Only the next router matters to the middle one, so a longer path repeats it.
  std::vector<policy::Step> steps(
      choices.hops, {.router = Line::id_of(2), .arrival = choices.link, .edition = edition});
  steps[0].router = Line::id_of(1);
  steps[0].index = choices.index;
  policy::Sender sender(keyring);
  ingress_clock_ += 1us;
  const auto bytes = sender.encapsulate(steps, {choices.inner}, 1, {now(), ingress_clock_})->bytes;
  return {bytes.begin(), bytes.end()};
}

void WithProgram::make_heavy(const Choices& choices) {
  wait(200ms);
  for (size_t count = 0; count < TransitOffload::kHeavyPackets; ++count) {
    ASSERT_TRUE(fast_.relay(steered(choices))) << fast_.line.log;
  }
}

// The program is given the Line's time of day, and the test's lease.
WithProgram::Result WithProgram::run(Direction direction, const Bytes& packet, uint32_t mark) {
  constexpr size_t kEthernetSize = 14;
  timespec tai{};
  clock_gettime(CLOCK_TAI, &tai);
  shared().clock_offset = (fast_.line.now.since_1970 - 1s * tai.tv_sec - 1ns * tai.tv_nsec).count();
  shared().valid_until = lease_;

  Bytes frame;
  Writer(frame).zeros(5).u8(link_address_).zeros(6).u16(0x86dd).bytes(packet);
  Bytes after(frame.size());
  __sk_buff context{};
  context.mark = mark;
  context.gso_size = segment_size_;
  bpf_test_run_opts options{};
  options.sz = sizeof options;
  options.data_in = frame.data();
  options.data_out = after.data();
  options.data_size_in = options.data_size_out = static_cast<uint32_t>(frame.size());
  options.ctx_in = options.ctx_out = &context;
  options.ctx_size_in = options.ctx_size_out = sizeof context;
  EXPECT_EQ(bpf_prog_test_run_opts(loaded().program->descriptor(direction), &options), 0);
  EXPECT_EQ(options.data_size_out, frame.size());
  return {static_cast<int>(options.retval), context.mark,
          Bytes(after.begin() + kEthernetSize, after.end())};
}

std::optional<Bytes> WithProgram::kernel_relay(const Bytes& packet) {
  const Result result = run(Direction::arriving, packet, 0);
  EXPECT_EQ(result.mark, 0);
  if (result.verdict == TC_ACT_REDIRECT) {
    return result.bytes;
  }
  EXPECT_EQ(result.verdict, TC_ACT_UNSPEC);
  EXPECT_EQ(result.bytes, packet);
  return std::nullopt;
}

Bytes WithProgram::traced(const dataplane::TracePlan& plan, bool ipv4) {
  plain_.line.trace(plan);
  plain_.line.wire.clear();
  plain_.line.send(Role::sample, datagram(ipv4, 64));
  return plain_.line.encapsulated_on("1>2").at(0);
}

Bytes WithProgram::through_linux(Bytes packet) const {
  fast_.line.write_entry(1, 0, packet);
  net::ipv6::kHopLimit.write(packet, net::ipv6::kHopLimit.read(packet) - 1);
  return packet;
}

void WithProgram::make_trace_heavy(const Bytes& trace) {
  const Bytes leaving = through_linux(trace);
  for (size_t count = 0; count < TransitOffload::kHeavyPackets; ++count) {
    ASSERT_TRUE(fast_.sign(leaving));
  }
}

std::optional<Bytes> WithProgram::kernel_sign(const Bytes& trace,
                                              const std::function<Bytes(Bytes)>& between) {
  const Result arrived = run(Direction::arriving, trace, 0);
  EXPECT_EQ(arrived.verdict, TC_ACT_UNSPEC);
  EXPECT_EQ(arrived.bytes, trace);
  if (arrived.mark == 0) {
    return std::nullopt;
  }
  const Result left = run(Direction::leaving, between(trace), arrived.mark);
  EXPECT_EQ(left.verdict, TC_ACT_UNSPEC);
  EXPECT_EQ(left.mark, 0);
  return left.bytes;
}

std::optional<Bytes> WithProgram::kernel_sign(const Bytes& trace) {
  return kernel_sign(trace, [this](Bytes packet) { return through_linux(std::move(packet)); });
}

Bytes WithProgram::released(const std::string& name, std::string_view where) {
  bool after_input = false;
  for (const std::string& line : recorded(name)) {
    std::string place;
    size_t size = 0;
    std::string digits;
    std::istringstream(line) >> place >> size >> digits;
    if (after_input && place == where) {
      const SecretBytes start = parse_hex(digits).value();
      Bytes packet(start.begin(), start.end());
      packet.resize(size);
      return packet;
    }
    after_input |= place == "in";
  }
  throw Error("case {} has no packet at {}", name, where);
}

HopDecision WithProgram::only_decision() {
  std::array<uint32_t, 16> ids{};
  bpf_prog_info program{};
  program.nr_map_ids = ids.size();
  program.map_ids = reinterpret_cast<uintptr_t>(ids.data());
  uint32_t size = sizeof program;
  bpf_obj_get_info_by_fd(loaded().program->descriptor(Direction::arriving), &program, &size);
  for (const uint32_t id : std::span(ids).first(program.nr_map_ids)) {
    const FileDescriptor map(bpf_map_get_fd_by_id(id));
    bpf_map_info info{};
    size = sizeof info;
    HopFlow flow{};
    HopDecision decision{};
    if (bpf_obj_get_info_by_fd(map.get(), &info, &size) == 0 &&
        std::string_view(info.name) == "hop_flows" &&
        bpf_map_get_next_key(map.get(), nullptr, &flow) == 0 &&
        bpf_map_lookup_elem(map.get(), &flow, &decision) == 0) {
      return decision;
    }
  }
  throw Error("the program has no flow");
}

}  // namespace shinar::sim
