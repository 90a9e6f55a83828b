#include "babelctl/web/http_server.h"

#include <microhttpd.h>
#include <netinet/in.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>

#include "babelctl/failure.h"
#include "babelctl/web/limits.h"
#include "base/clock.h"

namespace shinar::ctl::web {
namespace {

// The usual 8 MB for each client would not fit in a 32-bit address space.
constexpr size_t kStackSize = 512 << 10;

// Past its limit the library turns a client away, but out of descriptors it would spin.
unsigned connection_limit() {
  constexpr rlim_t kOtherDescriptors = 16;
  rlimit files{.rlim_cur = RLIM_INFINITY};
  getrlimit(RLIMIT_NOFILE, &files);
  const rlim_t spare = std::max(files.rlim_cur, kOtherDescriptors + 1) - kOtherDescriptors;
  return static_cast<unsigned>(std::min<rlim_t>(spare, 4 * kMaxClients));
}

// At boot, or on a link that comes and goes, the address may not be there yet. Linux then lets us
// bind to it all the same, and delivers connections from the moment that it is.
bool bind_now_or_later(int listener, const sockaddr* address, socklen_t size,
                       const Options& options) {
  if (bind(listener, address, size) == 0) {
    return true;
  }
  const int on = 1;
  if (errno != EADDRNOTAVAIL ||
      setsockopt(listener, IPPROTO_IP, IP_FREEBIND, &on, sizeof on) != 0 ||
      bind(listener, address, size) != 0) {
    return false;
  }
  fmt::print(stderr, "babelctl: this machine does not have the address {} yet; waiting for it\n",
             options.address.text());
  return true;
}

// The library closes the socket.
int listen_as_told(const Options& options) {
  const bool v4 = options.address.is_v4();
  sockaddr_in ipv4{AF_INET, htons(options.port)};
  sockaddr_in6 ipv6{AF_INET6, htons(options.port)};
  const ByteView bytes = options.address.bytes();
  std::memcpy(v4 ? static_cast<void*>(&ipv4.sin_addr) : &ipv6.sin6_addr, bytes.data(),
              bytes.size());
  const auto* address = static_cast<const sockaddr*>(v4 ? static_cast<void*>(&ipv4) : &ipv6);
  const int on = 1;
  const int off = 0;
  const int listener = socket(address->sa_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
  if (listener < 0 || setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0 ||
      (!v4 && setsockopt(listener, IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off) != 0) ||
      !bind_now_or_later(listener, address, v4 ? sizeof ipv4 : sizeof ipv6, options) ||
      listen(listener, SOMAXCONN) != 0) {
    const std::string cause = error_text();
    close(listener);
    throw Failure(kNo, "cannot listen on {}: {}", options.endpoint(), cause);
  }
  return listener;
}

std::string_view request_value(MHD_Connection* connection, MHD_ValueKind kind,
                               std::string_view name) {
  const char* value = nullptr;
  size_t size = 0;
  MHD_lookup_connection_value_n(connection, kind, name.data(), name.size(), &value, &size);
  return value != nullptr ? std::string_view(value, size) : "";
}

int socket_of(MHD_Connection* connection) {
  return MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
}

MHD_Result send_response(MHD_Connection* connection, Response response,
                         const std::string& security_policy) {
  if (response.status != Status::ok) {
    response.body += '\n';
  }
  const std::unique_ptr<MHD_Response, void (*)(MHD_Response*)> made(
      MHD_create_response_from_buffer(response.body.size(), response.body.data(),
                                      MHD_RESPMEM_MUST_COPY),
      MHD_destroy_response);
  if (!made) {
    return MHD_NO;
  }
  for (const auto& [name, value] : std::initializer_list<std::pair<const char*, const char*>>{
           {"Content-Type", response.type},
           {"Content-Security-Policy", security_policy.c_str()},
           {"X-Content-Type-Options", "nosniff"},
           {"Cross-Origin-Resource-Policy", "same-origin"},
           {"Cross-Origin-Opener-Policy", "same-origin"},
           {"Referrer-Policy", "no-referrer"},
           {"Cache-Control", "no-store"},
           // By this the page tells our errors from a proxy's.
           {"Shinar-Server", "babelctl web"},
           {"Allow", "GET, HEAD"},
           {"Connection", "close"}}) {
    MHD_add_response_header(made.get(), name, value);
  }
  return MHD_queue_response(connection, static_cast<unsigned>(response.status), made.get());
}

}  // namespace

std::string_view Request::parameter(std::string_view name) const {
  return request_value(connection, MHD_GET_ARGUMENT_KIND, name);
}

struct HttpServer::Callbacks {
  // Called once the headers are in. Answering then means that no body is ever read.
  static MHD_Result request(void* self, MHD_Connection* connection, const char* path,
                            const char* method, const char* version, const char* /*body*/,
                            size_t* /*body_size*/, void** /*state*/) {
    auto& server = *static_cast<HttpServer*>(self);
    server.clients_.note_request(socket_of(connection));
    Response response;
    try {
      response = server.answer({path, connection}, method, version);
    } catch (const std::exception& error) {
      response = {Status::internal_error, error.what()};
    }
    return send_response(connection, std::move(response), server.security_policy_);
  }

  static void connection(void* self, MHD_Connection* connection, void** /*state*/,
                         MHD_ConnectionNotificationCode event) {
    Clients& clients = static_cast<HttpServer*>(self)->clients_;
    if (event == MHD_CONNECTION_NOTIFY_STARTED) {
      clients.arrive(socket_of(connection), monotonic_now());
    } else {
      clients.leave(socket_of(connection));
    }
  }
};

HttpServer::HttpServer(Options options, std::string security_policy, Handler handler)
    : options_(std::move(options)),
      security_policy_(std::move(security_policy)),
      handler_(std::move(handler)),
      daemon_(nullptr, MHD_stop_daemon) {
  // The library's own limits lie beyond ours: it still counts those that were just cut off, and
  // keeps the parsed headers and the answer's in the same memory as the request.
  daemon_.reset(
      MHD_start_daemon(MHD_USE_THREAD_PER_CONNECTION | MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC,
                       0, nullptr, nullptr, &Callbacks::request, this,              //
                       MHD_OPTION_LISTEN_SOCKET, listen_as_told(options_),          //
                       MHD_OPTION_NOTIFY_CONNECTION, &Callbacks::connection, this,  //
                       MHD_OPTION_CONNECTION_LIMIT, connection_limit(),             //
                       MHD_OPTION_THREAD_STACK_SIZE, kStackSize,                    //
                       MHD_OPTION_CONNECTION_MEMORY_LIMIT, 4 * kMaxRequestLength, MHD_OPTION_END));
  if (!daemon_) {
    throw Failure(kNo, "cannot start the server on {}: {}", options_.endpoint(), error_text());
  }
}

Response HttpServer::answer(const Request& request, std::string_view method,
                            std::string_view version) const {
  const auto header = [&](std::string_view name) {
    return request_value(request.connection, MHD_HEADER_KIND, name);
  };
  const auto* info =
      MHD_get_connection_info(request.connection, MHD_CONNECTION_INFO_REQUEST_HEADER_SIZE);
  if (info == nullptr || info->header_size > kMaxRequestLength) {
    return {Status::headers_too_large,
            fmt::format("a request may have {} bytes at most", kMaxRequestLength)};
  }
  // RFC 9112 3.2 asks for the header only of HTTP/1.1. No browser leaves it out.
  const std::string_view host = header("Host");
  if (host.empty() && version != MHD_HTTP_VERSION_1_0) {
    return {Status::bad_request, "the request has no Host header"};
  }
  if (!host.empty() && !options_.answers_to(host)) {
    return {Status::misdirected,
            "this server does not answer to that name; use its address, or start babelctl web "
            "with 'host NAME'"};
  }
  if (method != "GET" && method != "HEAD") {
    return {Status::method_not_allowed, "this server is read-only: use GET or HEAD"};
  }
  if (!header("Transfer-Encoding").empty() ||
      header("Content-Length").find_first_not_of('0') != std::string_view::npos) {
    return {Status::content_too_large, "a request may not have a body"};
  }
  return handler_(request);
}

}  // namespace shinar::ctl::web
