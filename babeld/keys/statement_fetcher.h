#pragma once

#include "babeld/keys/key_parts.h"
#include "babeld/keys/retries.h"
#include "policy/statement.h"

namespace shinar {

// Fetches a router's statement from its key service when Babel brings a digest that is new.
class StatementFetcher {
 public:
  // A router whose statement we fetch, and the state of that fetch.
  struct Source {
    std::set<Slot> digests;  // where Babel has them
    bool wanted = false;
    Time due{};
    RateLimit starts;
    Retries retries;
    std::unique_ptr<TlsSession> session;
  };

  // Takes a statement that has come, and has conclude() called once it has been checked.
  using Submit =
      std::function<void(const RouterId&, const trust::Certificate&, ByteView statement)>;

  StatementFetcher(KeyParts& keys, Submit submit) : keys_(keys), submit_(std::move(submit)) {}

  // Call for each change to a host route inside the domain; null if there is none now.
  void follow(Slot slot, const RouterId* origin, const Address& digest);
  // A router with no policy needs no statements.
  Time advance(bool needed, Time now);
  void conclude(const RouterId& router, const policy::Digest& digest,
                const std::optional<std::string>& refusal);
  // Why the last attempt has failed; empty if it has not.
  std::string error(const RouterId& router) const;
  const std::map<RouterId, Source>& sources() const { return sources_; }

 private:
  void collect_finished(Time now);
  // Returns when it next needs a look.
  Time start_if_due(const RouterId& router, Time now);
  Time start_those_due(Time now);
  void start(const RouterId& router, Source& source, Time now);
  void hear(TlsSession& session, trust::MessageType type, ByteView body);
  void fail(const RouterId& router, Source& source, const std::string& reason, Time now);

  KeyParts& keys_;
  Submit submit_;
  std::map<RouterId, policy::Digest> held_;
  std::map<Slot, std::pair<RouterId, Address>> heard_;
  std::map<RouterId, Source> sources_;
  std::set<RouterId> waiting_;  // wanted, and not being fetched
  std::set<RouterId> running_;
  // A look at all that wait, which may take several turns.
  struct Round {
    bool members = true;  // they come first
    RouterId next;
    Time deadline = kNever;
  };
  Round round_;
};

}  // namespace shinar
