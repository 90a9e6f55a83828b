#pragma once

#include <future>

#include "babeld/datapath/collector.h"
#include "babeld/datapath/executor.h"
#include "babeld/datapath/feeds.h"
#include "babeld/datapath/kernel_ah.h"
#include "babeld/datapath/log_polling.h"
#include "babeld/datapath/poll_coalescing.h"
#include "babeld/datapath/verifier_thread.h"
#include "babeld/mesh/arrivals.h"
#include "kernel/bpf/attachments.h"
#include "kernel/io/mailbox.h"

namespace shinar {

// Runs the data plane on a thread of its own, so that no flood of packets can delay Babel. The two
// share nothing that changes: snapshots and jobs go one way, and their sequels the other.
class DataPlaneThread {
 public:
  // What a job may use. It belongs to this thread.
  struct Parts {
    VerifierThread verifier;
    KernelAh kernel_ah;
    Collector collector;
    std::optional<dataplane::DataPlane> plane;
  };
  // What a job returns, unless that is null, runs on Babel's thread.
  using Job = std::function<Mailbox::Letter(Parts&)>;
  // These run on Babel's thread.
  struct Listeners {
    std::function<void(const RouterId&, trust::Keyring::Need)> want_keys;
    std::function<void(const policy::OwnLink&)> link_proven;
    std::function<void(const std::vector<policy::OwnLink>&)> stretches_proven;
    Feeds& feeds;
    Log& log;
    std::function<void(const RouterId&, Bytes)> mesh_message = [](auto&&...) {};
  };

  DataPlaneThread(EventLoop& babel_loop, const trust::LocatorTable& locators,
                  const PacketSockets& sockets, Queues& queues, Listeners listeners);
  // It serves what is queued first. Sequels that have not run are dropped.
  ~DataPlaneThread();
  DataPlaneThread(const DataPlaneThread&) = delete;
  DataPlaneThread& operator=(const DataPlaneThread&) = delete;

  // No packet is read before the first snapshot.
  void publish(dataplane::Snapshot snapshot);
  void ask(Job job);
  // It reads no packet until the promise ends, and then first takes what has been published.
  [[nodiscard]] std::promise<void> hold();
  // From now on, so that the kernel stops queueing telemetry.
  void stop_heartbeat() { beating_ = false; }

 private:
  // The sockets that rules lead to.
  struct QueueSource {
    QueueSource(DataPlaneThread& thread, kernel::PacketQueue& own_socket);
    Time deadline() const { return coalescing.deadline(); }

    kernel::PacketQueue& socket;
    IoWatcher watcher;
    PollCoalescing coalescing;
  };
  struct LogSource {
    LogSource(DataPlaneThread& thread, kernel::PacketLog& own_socket, kernel::Queue own_group);
    Time deadline() const { return polling.deadline(); }

    kernel::PacketLog& socket;
    kernel::Queue group;
    IoWatcher watcher;
    LogPolling polling;
  };

  dataplane::Observers observers();
  void set_up_offload();
  void take_verdict(const ioam::Record& record);
  void take_export(const ioam::ExportRecord& record);
  void take_mesh_message(const RouterId& from, const ioam::Control& control);
  void use(dataplane::Snapshot snapshot);
  // Whether it does no harm to fetch it a little later.
  bool can_wait(const kernel::QueuedPacket& packet) const;
  void serve(QueueSource& source);
  void serve(LogSource& source);
  template <class Socket>
  auto execute_batch(Socket& socket);
  template <class Visitor>
  void for_each_source(Visitor visit);
  void collect_verdicts();
  void send_news();
  Time turn();

  Listeners listeners_;
  Mailbox to_babel_;
  EventLoop loop_;
  Mailbox inbox_;
  Log log_;
  const PacketSockets& sockets_;
  Parts parts_;
  std::optional<kernel::Attachments> attachments_;
  std::optional<TransitOffload> offload_;
  Executor executor_;
  QueueSource telemetry_;
  QueueSource protection_;
  LogSource samples_;
  LogSource traces_;
  LogSource diverted_;
  IoWatcher verifier_watcher_;
  std::optional<uint64_t> keys_of_verifier_;
  bool samples_sparsely_ = false;
  std::atomic<bool> beating_{true};
  Time next_heartbeat_{};
  Time next_ah_check_{};
  mesh::ArrivalGate mesh_messages_;
  // These go to Babel's thread once in a turn.
  std::set<std::pair<RouterId, trust::Keyring::Need>> wanted_;
  std::vector<std::string> trace_lines_;
  std::vector<std::string> signed_trace_lines_;
  std::vector<std::string> export_lines_;
  std::thread thread_;
};

}  // namespace shinar
