#pragma once

#include "dataplane/protector.h"
#include "protect/checker.h"
#include "tests/support/trace_path.h"

namespace shinar::ioam {

// The two ends of a protected channel, on the virtual clock of a path of three.
class Ends {
 public:
  explicit Ends(bool fixed_key) {
    set_epochs(100s, {9, 10, 11});
    if (fixed_key) {
      set_key(0, 1);
      set_key(2, 1);
    }
    restart_sender();
    restart_receiver();
  }

  void set_key(size_t router, uint8_t fill) {
    path.keyrings[router].pair_keys.put(
        {{sim::Mesh::id_of(0), sim::Mesh::id_of(2)}, {sim::mac_key(fill)}});
    path.keyrings[router].note_change();
  }
  void set_epochs(Duration length, std::initializer_list<int> numbers) {
    for (const size_t issuer : {0, 2}) {
      std::vector<trust::EpochKeys> epochs;
      for (const int number : numbers) {
        const Time starts(length * number);
        epochs.push_back({static_cast<uint32_t>(number), length * number, length, starts,
                          starts + length, kNever, [=](const RouterId&, trust::KeyUse use) {
                            return Secret<16>{{static_cast<uint8_t>(number),
                                               static_cast<uint8_t>(issuer), use.host_to_host}};
                          }});
      }
      path.keyrings[issuer].issued =
          path.keyrings[2 - issuer].peers.edit(sim::Mesh::id_of(issuer)).held = epochs;
      path.keyrings[1].peers.edit(sim::Mesh::id_of(issuer)).held = epochs;
      path.keyrings[issuer].note_change();
    }
  }
  void restart_sender() {
    outbound.emplace(path.keyrings[0], environment_, observer_);
    protector_.emplace(path.keyrings[0], *path.ingress, *outbound);
  }
  void restart_receiver() {
    inbound_.emplace(path.keyrings[2], environment_, observer_);
    checker_.emplace(path.keyrings[2], *inbound_, path.now);
  }

  // Empty if it is not sent.
  Bytes send(Duration clock_error = {}) {
    Bytes packet;
    net::write_ipv6_header(packet, {sim::Mesh::address_of(1), sim::Mesh::address_of(2), 64}, 17, 4);
    Writer(packet).u32(7);
    const Moment now{path.now, path.moment().since_1970 + clock_error};
    unsent =
        protector_->add({packet, *net::parse_ip(packet), sim::Mesh::id_of(2)}, plan, choice, now);
    const auto batch = protector_->finish();
    return batch.empty() ? Bytes() : batch[0].bytes;
  }

  std::optional<protect::Refusal> receive(const Bytes& bytes) {
    const auto packet = parse_packet(bytes);
    if (!packet || !protect::Checker::protects(*packet)) {
      return protect::Refusal::bare;
    }
    last = {packet, path.locator_tables[2].domain.router_at(packet->source).value_or(RouterId())};
    checker_->check({&last, 1}, path.moment());
    return last.refusal;
  }

  void run_for(Duration duration) {
    for (const Time end = path.now + duration; path.now < end; path.now += 10ms) {
      protector_->ready(sim::Mesh::id_of(2), plan.auth, choice, path.moment());
      outbound->advance(path.now);
      inbound_->tidy(path.now);
      for (; !sent_.empty(); sent_.pop_front()) {
        heard.push_back(sent_.front());
        if (!loses()) {
          hand_over(sent_.front());
        }
      }
    }
  }

  void hand_over(const Bytes& bytes) {
    const Control control = *parse_control(Packet(bytes));
    if (control.type == ControlType::association_request) {
      inbound_->receive(sim::Mesh::id_of(0), *protect::AssociationMessage::parse(control),
                        path.now);
    } else if (control.type == ControlType::association_answer) {
      outbound->receive(sim::Mesh::id_of(2), *protect::AssociationMessage::parse(control),
                        path.now);
    } else {
      outbound->review(sim::Mesh::id_of(2), path.now);
    }
  }

  sim::TracePath path{3, true};
  dataplane::TracePlan plan{.method = trust::Method::none,
                            .options = dataplane::kWithEdgeToEdge | dataplane::kWithDirectExport};
  dataplane::KeyChoice choice;
  std::optional<protect::Outbound> outbound;
  std::optional<dataplane::Unsent> unsent;
  protect::Checker::Item last;
  std::vector<Bytes> heard;
  std::function<bool()> loses = [] { return false; };

 private:
  std::mt19937_64 random_{9};
  std::deque<Bytes> sent_;
  Environment environment_{[this](ByteView packet) {
                             sent_.emplace_back(packet.begin(), packet.end());
                             return true;
                           },
                           std::ref(random_)};
  protect::AssociationObserver observer_ = [](protect::Association&, bool) {};
  std::optional<protect::Inbound> inbound_;
  std::optional<dataplane::Protector> protector_;
  std::optional<protect::Checker> checker_;
};

}  // namespace shinar::ioam
