#include "babeld/daemon/process.h"

#include <fcntl.h>
#include <grp.h>
#include <linux/capability.h>
#include <pwd.h>
#include <sys/file.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/un.h>

#include <array>
#include <cstdlib>
#include <tuple>

#include "base/error.h"
#include "base/text.h"

namespace shinar {
namespace {

std::string start_of(int descriptor) {
  std::array<char, 64> text{};
  return pread(descriptor, text.data(), text.size() - 1, 0) > 0 ? text.data() : "";
}

// Stock babeld takes no lock, so look at the process that the file names.
bool names_live_babeld(const std::string& contents) {
  const auto pid = parse_unsigned(contents.substr(0, contents.find('\n')));
  if (!pid || *pid == static_cast<uint64_t>(getpid())) {
    return false;
  }
  const FileDescriptor status(
      open(fmt::format("/proc/{}/stat", *pid).c_str(), O_RDONLY | O_CLOEXEC));
  const std::string line = start_of(status.get());
  return line.find("(babeld) ") != std::string::npos && line.find(") Z") == std::string::npos;
}

}  // namespace

PidFile::PidFile(std::string path) : path_(std::move(path)) {
  if (path_.empty()) {
    return;
  }
  file_ = FileDescriptor(
      open(path_.c_str(), O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY, 0644));
  if (!file_) {
    throw Error("{}: cannot create the pid file: {}", path_, error_text());
  }
  const bool locked = flock(file_.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK;
  if (const std::string old = start_of(file_.get()); locked || names_live_babeld(old)) {
    throw Error("{}: babeld is already running, as process {}", path_,
                old.substr(0, old.find('\n')));
  }
  const std::string pid = fmt::format("{}\n", getpid());
  if (ftruncate(file_.get(), 0) != 0 || write(file_.get(), pid.data(), pid.size()) < 0) {
    const std::string cause = error_text();
    // Stock babeld does not start over an empty one.
    if (struct stat status{}; fstat(file_.get(), &status) == 0 && S_ISREG(status.st_mode)) {
      unlink(path_.c_str());
    }
    throw Error("{}: cannot write the pid file: {}", path_, cause);
  }
}

PidFile::~PidFile() {
  // Without our privileges the folder may be closed to us; an empty file misleads nobody.
  if (file_ && unlink(path_.c_str()) != 0) {
    std::ignore = ftruncate(file_.get(), 0);
  }
}

Background::Background() {
  std::array<int, 2> ends{};
  const pid_t child = pipe2(ends.data(), O_CLOEXEC) == 0 ? fork() : -1;
  if (child < 0) {
    throw Error("cannot go to the background: {}", error_text());
  }
  const FileDescriptor from_child(ends[0]);
  to_parent_ = FileDescriptor(ends[1]);
  if (child > 0) {
    to_parent_ = FileDescriptor();
    char byte = 0;
    if (read(from_child.get(), &byte, 1) != 1) {
      _exit(1);
    }
    notify_supervisor(fmt::format("READY=1\nMAINPID={}", child));
    _exit(0);
  }
  setsid();
}

void Background::ready() {
  const FileDescriptor null(open("/dev/null", O_RDWR | O_CLOEXEC));
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    dup2(null.get(), stream);
  }
  std::ignore = write(to_parent_.get(), "", 1);
  to_parent_ = FileDescriptor();
}

// The limit alone does not hold where dumps go to a program.
void forbid_core_dumps() {
  const rlimit none{0, 0};
  setrlimit(RLIMIT_CORE, &none);
  prctl(PR_SET_DUMPABLE, 0);
}

bool has_net_admin() {
  __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
  std::array<__user_cap_data_struct, 2> capabilities{};
  return syscall(SYS_capget, &header, capabilities.data()) != 0 ||
         (capabilities[0].effective & 1U << CAP_NET_ADMIN) != 0;
}

std::string with_privilege_hint(std::string error) {
  if ((error.ends_with(error_text(EPERM)) || error.ends_with(error_text(EACCES))) &&
      !has_net_admin()) {
    error.append("; ").append(kNeedsPrivilege);
  }
  return error;
}

void drop_privileges(const std::string& user) {
  const passwd* account = getpwnam(user.c_str());
  if (account == nullptr) {
    throw Error("user {}: there is no such user", user);
  }
  __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
  constexpr uint32_t kKept = 1U << CAP_NET_ADMIN;
  std::array<__user_cap_data_struct, 2> capabilities{{{kKept, kKept, 0}, {}}};
  for (unsigned long number = 0; number < 64; ++number) {
    if (number != CAP_NET_ADMIN) {
      prctl(PR_CAPBSET_DROP, number, 0, 0, 0);
    }
  }
  const bool already = geteuid() == account->pw_uid;
  if ((!already &&
       (prctl(PR_SET_KEEPCAPS, 1, 0, 0, 0) != 0 || initgroups(user.c_str(), account->pw_gid) != 0 ||
        setgid(account->pw_gid) != 0 || setuid(account->pw_uid) != 0)) ||
      syscall(SYS_capset, &header, capabilities.data()) != 0 ||
      prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0) {
    throw Error("user {}: cannot drop privileges: {}", user, error_text());
  }
}

void notify_supervisor(std::string_view state) {
  const char* variable = std::getenv("NOTIFY_SOCKET");
  const std::string_view path = variable != nullptr ? variable : "";
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.empty() || path.size() >= sizeof address.sun_path) {
    return;
  }
  path.copy(address.sun_path, path.size());
  if (path.front() == '@') {
    address.sun_path[0] = 0;
  }
  const FileDescriptor sender(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  sendto(sender.get(), state.data(), state.size(), 0, reinterpret_cast<const sockaddr*>(&address),
         static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + path.size()));
}

}  // namespace shinar
