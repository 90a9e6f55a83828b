#pragma once

#include "babelctl/web/http_server.h"
#include "babelctl/web/refresher.h"
#include "babelctl/web/state_reader.h"
#include "babelctl/web/table_reader.h"

namespace shinar::ctl::web {

// What is at each path. No text of a client's reaches the daemon: a prefix is parsed and spelt
// anew, and a policy's name must be one that the daemon has just listed.
class Site {
 public:
  Site(std::string daemon, bool metrics_only);

  // Called from many threads.
  Response answer(const Request& request);

 private:
  Response metrics();
  Response state();
  Response mesh();
  Response exported(std::string (*convert)(std::string_view));
  Response from_the_table(Duration wait, const std::function<Json(const Table&)>& extract);
  Response routes(const Request& request);
  Response why(const Request& request);
  Response policy(const Request& request);
  Response put_question(const std::string& request);

  std::string daemon_;
  std::mutex questions_mutex_;
  RateLimit questions_;
  std::optional<StateReader> state_reader_;  // none if only the metrics are served
  TableReader table_reader_;
  Refresher<std::string> metrics_;
  Refresher<State> state_;
  Refresher<Table> table_;
  Refresher<std::string> mesh_;  // empty if the daemon has no identity
};

}  // namespace shinar::ctl::web
