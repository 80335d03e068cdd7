cmake_minimum_required(VERSION 3.16)
project(greet-cmake DESCRIPTION "Prints a data file through its own library" LANGUAGES C)
include(GNUInstallDirs)

add_library(greet_cmake SHARED print.c)
add_executable(greet-cmake main.c)
target_link_libraries(greet-cmake greet_cmake)
target_compile_definitions(greet-cmake PRIVATE
	GREETING="${CMAKE_INSTALL_FULL_DATADIR}/greet-cmake/greeting.txt")

install(TARGETS greet-cmake greet_cmake)
install(FILES greeting.txt DESTINATION ${CMAKE_INSTALL_DATADIR}/greet-cmake)
