find_package(Threads REQUIRED)

nanobind_add_module(_transfer NOMINSIZE
                    module.cpp store.cpp edges.cpp file.cpp buffered.cpp mapped.cpp direct.cpp queue.cpp signals.cpp)
target_compile_options(_transfer PRIVATE -Wall -Wextra)
target_compile_definitions(_transfer PRIVATE _FILE_OFFSET_BITS=64)
target_link_libraries(_transfer PRIVATE Threads::Threads)

install(TARGETS _transfer LIBRARY DESTINATION paco_ooc/transfer)
