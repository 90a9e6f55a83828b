#include "babeld/daemon/start_check.h"

#include <pwd.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/error.h"

namespace shinar {
namespace {

void require_place_for(const std::string& path, std::string_view what) {
  struct stat status {};
  int error = 0;
  if (stat(path.c_str(), &status) == 0) {
    error = S_ISDIR(status.st_mode) ? EISDIR : 0;
  } else if (const size_t slash = path.rfind('/');
             slash != std::string::npos && access(path.substr(0, slash + 1).c_str(), F_OK) != 0) {
    error = errno;
  }
  if (error != 0 && error != EACCES) {
    throw Error("{}: cannot create the {}: {}", path, what, error_text(error));
  }
}

}  // namespace

void check_surroundings(const conf::Configuration& configuration) {
  if (!configuration.user.empty() && getpwnam(configuration.user.c_str()) == nullptr) {
    throw Error("user {}: there is no such user", configuration.user);
  }
  require_place_for(configuration.pid_file, "pid file");
  require_place_for(configuration.log_file, "log file");
  for (const conf::LocalEndpoint& endpoint : configuration.local_endpoints) {
    require_place_for(endpoint.path, "socket");
    if (struct stat status{};
        lstat(endpoint.path.c_str(), &status) == 0 && !S_ISSOCK(status.st_mode)) {
      throw Error("{}: cannot listen: another kind of file is there", endpoint.path);
    }
  }
}

}  // namespace shinar
