#pragma once

#include <functional>
#include <memory>

#include "babelctl/web/clients.h"
#include "babelctl/web/options.h"

struct MHD_Connection;
struct MHD_Daemon;

namespace shinar::ctl::web {

enum class Status : uint16_t {
  ok = 200,
  bad_request = 400,
  not_found = 404,
  method_not_allowed = 405,
  content_too_large = 413,
  misdirected = 421,
  too_many_requests = 429,
  headers_too_large = 431,
  internal_error = 500,
  bad_gateway = 502,
  unavailable = 503,
};

struct Request {
  // Decoded; empty if the query has none of that name.
  std::string_view parameter(std::string_view name) const;

  std::string_view path;
  MHD_Connection* connection;
};

struct Response {
  Status status = Status::internal_error;
  std::string body;
  const char* type = "text/plain; charset=utf-8";
};

// Answers GET and HEAD, one request to a connection and each on a thread of its own.
class HttpServer {
 public:
  using Handler = std::function<Response(const Request&)>;

  // Throws Failure if it cannot listen.
  HttpServer(Options options, std::string security_policy, Handler handler);

  // Returns when to call again.
  Time expire_clients(Time now) { return clients_.expire(now); }

 private:
  struct Callbacks;

  Response answer(const Request& request, std::string_view method, std::string_view version) const;

  Options options_;
  std::string security_policy_;
  Handler handler_;
  Clients clients_;
  std::unique_ptr<MHD_Daemon, void (*)(MHD_Daemon*)> daemon_;
};

}  // namespace shinar::ctl::web
