# Builds decode.c. For an exported model, give -DMODEL_FOLDER= the folder that holds model.h.
cmake_minimum_required(VERSION 3.16...3.31)
project(decode LANGUAGES C)

find_package(pydecoder QUIET)
if(NOT pydecoder_FOUND)
    add_subdirectory(../../csrc pydecoder)
endif()

add_executable(decode decode.c)
target_compile_features(decode PRIVATE c_std_11)
target_include_directories(decode PRIVATE ${MODEL_FOLDER})
target_link_libraries(decode PRIVATE pydecoder::pydecoder)
