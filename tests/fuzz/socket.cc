// A client of the local socket, whose bytes come in pieces. Its statements reach a running router.
#include <sys/socket.h>

#include "babeld/control/local/client.h"
#include "babeld/control/local/reports.h"
#include "conf/grammar.h"
#include "tests/fuzz/target.h"
#include "tests/sim/scripted_peer.h"

namespace shinar::fuzz {
namespace {

class Session {
 public:
  Session() {
    stage_.befriend(1);
    for (const RouteKey& route :
         {sim::key("fd01::/32"), sim::key("10.1.0.0/16"), sim::key("::/0", "fd02::/32")}) {
      stage_.send(1, sim::Stage::update(1, route, {1}, 100));
    }
    std::array<int, 2> ends{};
    require(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()) == 0, "a socket");
    ours_ = FileDescriptor(ends[0]);
    client_.emplace(loop_, FileDescriptor(ends[1]), true, node(), handler_, may_monitor_);
  }

  void say(ByteView bytes) {
    send(ours_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
    turn();
  }
  std::string hang_up() {
    shutdown(ours_.get(), SHUT_WR);
    for (int turns = 0; !client_->finished(); ++turns) {
      require(turns < 10'000, "a client that half-closes gets its answers, and the end");
      turn();
    }
    return heard_;
  }

 private:
  const Node& node() { return stage_.mesh.router(0).node(); }

  void turn() {
    loop_.run_once(monotonic_now());
    client_->note_changes(node().table.slots());
    if (client_->due()) {
      client_->serve(kNever);
    }
    std::array<char, 4096> chunk;
    for (ssize_t size = 0; (size = read(ours_.get(), chunk.data(), chunk.size())) > 0;) {
      heard_.append(chunk.data(), static_cast<size_t>(size));
    }
  }

  Reply handle(conf::Words& words) {
    if (words.accept("show")) {
      return {routes_report(node(), words.prefix())};
    }
    conf::Configuration wanted = configuration_;
    conf::apply_statement(wanted, words);
    conf::validate(wanted);
    conf::inherit_keys(wanted, configuration_);
    configuration_ = std::move(wanted);
    stage_.mesh.host(0).settings = configuration_.router;
    stage_.mesh.reconfigure(0);
    stage_.mesh.run_for(0s);
    require(stage_.mesh.fault().empty(), "no wrong kernel write", stage_.mesh.fault());
    return {};
  }

  ScratchFiles files_;
  sim::Stage stage_{1};
  conf::Configuration configuration_;
  EventLoop loop_{[] { return kNever; }};
  RequestHandler handler_ = [this](conf::Words& words, bool) { return handle(words); };
  std::function<bool()> may_monitor_ = [] { return true; };
  FileDescriptor ours_;
  std::optional<Client> client_;
  std::string heard_;
};

void run_socket(ByteView input) {
  Reader reader(input);
  const size_t piece = 16 + reader.u8();
  Session session;
  while (!reader.empty()) {
    session.say(reader.take(std::min(piece, reader.rest().size())));
  }
  const std::string heard = session.hang_up();
  require(heard.ends_with('\n'), "every line is whole", heard);
  require(std::ranges::none_of(heard, [](uint8_t each) { return each < ' ' && each != '\n'; }),
          "text stays text", heard);
}

std::vector<Bytes> socket_seeds() {
  std::vector<Bytes> seeds;
  for (const Bytes& statements : kConfiguration.seeds()) {
    seeds.push_back(joined(joined(copy_of(bytes_of("\1dump\nmonitor\n")), statements),
                           bytes_of("show fd01::/16\n\nunmonitor\nquit\n")));
  }
  return seeds;
}

}  // namespace

const Target kSocket{"socket", run_socket, socket_seeds};

}  // namespace shinar::fuzz
