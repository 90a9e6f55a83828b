#pragma once

#include <string>
#include <string_view>

namespace shinar::ctl::web {

// The texts from which the web page is put together.
struct PageSources {
  std::string_view html;
  std::string_view style;
  std::string_view script;
};

extern const PageSources kPageSources;

// The one document, with its style and script inside.
std::string page_document();
// A Content-Security-Policy that allows that style, that script, requests to us, and no more.
std::string page_security_policy();

}  // namespace shinar::ctl::web
