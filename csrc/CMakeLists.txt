# The target pydecoder::pydecoder, by add_subdirectory, or by find_package(pydecoder) once installed.
cmake_minimum_required(VERSION 3.16...3.31)

file(READ pydecoder.h header)
string(REGEX MATCH "EMG_VERSION_MAJOR[ =]+([0-9]+).*EMG_VERSION_MINOR[ =]+([0-9]+)[,\n ]" _ "${header}")
project(pydecoder VERSION ${CMAKE_MATCH_1}.${CMAKE_MATCH_2} LANGUAGES C)

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

add_library(pydecoder STATIC pydecoder.c)
add_library(pydecoder::pydecoder ALIAS pydecoder)
set_target_properties(pydecoder PROPERTIES C_STANDARD 11 C_STANDARD_REQUIRED ON C_EXTENSIONS OFF
                                           PUBLIC_HEADER pydecoder.h)
target_include_directories(pydecoder INTERFACE $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}>
                                               $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)

# These follow a project's own flags, and so overrule its fast maths: NaN marks a gap.
if(MSVC)
    target_compile_options(pydecoder PRIVATE /fp:precise)
elseif(CMAKE_C_COMPILER_ID MATCHES "GNU|Clang")
    target_compile_options(pydecoder PRIVATE -fno-fast-math -fno-math-errno -ffunction-sections
                                             -fdata-sections)
endif()
if(UNIX)
    target_link_libraries(pydecoder PRIVATE m)
endif()

# A project that takes it as a subdirectory does not want it among its own installed files.
if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR)
    if(NOT CMAKE_BUILD_TYPE)
        set(CMAKE_BUILD_TYPE Release)
    endif()
    set(package ${CMAKE_INSTALL_LIBDIR}/cmake/pydecoder)
    write_basic_package_version_file(pydecoderConfigVersion.cmake COMPATIBILITY SameMajorVersion)
    install(TARGETS pydecoder EXPORT pydecoder)
    install(EXPORT pydecoder NAMESPACE pydecoder:: FILE pydecoderConfig.cmake DESTINATION ${package})
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/pydecoderConfigVersion.cmake DESTINATION ${package})
endif()
