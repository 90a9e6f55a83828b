# What `babelctl web` adds to the library: libmicrohttpd, and the page's files as strings.
find_package(Threads REQUIRED)
pkg_check_modules(MICROHTTPD REQUIRED IMPORTED_TARGET libmicrohttpd>=0.9.71)

# The scripts become one, in this order, so each sees the names of the others.
set(page_files page.html page.css map.css dom.js words.js
               model/mesh.js model/reports.js model/paths.js model/losses.js model/focus.js
               map/layout.js map/geography.js map/places.js map/viewport.js map/labels.js
               map/drawing.js map/map.js
               lists/marks.js lists/status.js lists/routers.js lists/links.js lists/paths.js
               lists/routes.js summary.js feeds.js choices.js app.js)
list(TRANSFORM page_files PREPEND ${CMAKE_CURRENT_LIST_DIR}/page/)
set(embedded ${CMAKE_CURRENT_BINARY_DIR}/page_sources.cc)

# Made while configuring, since the linter reads the sources without a build.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${page_files})
foreach(path IN LISTS page_files)
  cmake_path(GET path EXTENSION extension)
  file(READ ${path} text)
  string(APPEND page${extension} "${text}")
endforeach()
configure_file(${CMAKE_CURRENT_LIST_DIR}/page_sources.cc.in ${embedded} @ONLY)

file(GLOB web_sources CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/*.cc)
target_sources(shinar_babelctl PRIVATE ${web_sources} ${embedded})
target_link_libraries(shinar_babelctl PUBLIC PkgConfig::MICROHTTPD Threads::Threads)
