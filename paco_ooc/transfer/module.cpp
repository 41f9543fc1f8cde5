// The Python face of the transfer loop; _transfer.pyi describes it.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "signals.hpp"
#include "store.hpp"

namespace nb = nanobind;
using namespace nb::literals;
using namespace transfer;

namespace {

using Integers = nb::ndarray<const int64_t, nb::c_contig, nb::device::cpu>;
using Bytes = nb::ndarray<std::uint8_t, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

// The buffer protocol, asked for no format, takes every dtype; nb::ndarray takes only plain native numbers.
struct Buffer : Py_buffer {
    Buffer(nb::handle array, int flags, bool writable) {
        if (PyObject_GetBuffer(array.ptr(), this, writable ? flags | PyBUF_WRITABLE : flags)) throw nb::python_error();
    }
    Buffer(const Buffer&) = delete;
    ~Buffer() { PyBuffer_Release(this); }

    std::byte* memory() const { return static_cast<std::byte*>(buf); }
};

// Rows, and the arrays that they point into.
struct PythonRows : Rows {
    Buffer array;
    Integers kept_alive[3];

    PythonRows(nb::handle object, Integers starts_array, Integers lo_array, Integers hi_array, bool write)
        : array(object, PyBUF_STRIDES, !write), kept_alive{starts_array, lo_array, hi_array} {
        if (array.ndim != 2 || array.itemsize < 1 || (array.shape[1] > 1 && array.strides[1] != array.itemsize))
            throw nb::value_error("the array must be 2-D, and contiguous along its rows");
        direction = write ? Direction::write : Direction::read;
        memory = array.memory();
        count = array.shape[0], width = array.shape[1], pitch = array.strides[0], item_bytes = array.itemsize;
        starts = per_row(starts_array), lo = per_row(lo_array), hi = per_row(hi_array);
    }

    PerRow per_row(const Integers& values) const {
        if (values.ndim() > 0 && int64_t(values.size()) != count)
            throw nb::value_error("starts and bounds must have one value for each row");
        return {values.data(), values.ndim() > 0};
    }
};

Memory memory_of(const std::optional<Bytes>& array) {
    return array ? Memory{reinterpret_cast<std::byte*>(array->data()), int64_t(array->size())} : Memory{};
}

// A store, and the arrays that it points into.
struct PythonStore : Store {
    Integers kept_alive[3];
    std::optional<Bytes> held_memory;

    PythonStore(nb::callable paths_of, Integers file, Integers offset, Integers end, nb::bytes fill, Mode mode,
                int64_t spare_bytes, int threads, bool cluster, bool write_back, double patience, double lock_patience,
                nb::bytes lock_file, std::optional<Bytes> held)
        : Store({int64_t(end.size()), file.data(), offset.data(), end.data(), {fill.c_str(), fill.size()},
                 with_gil(paths_of)},
                mode, {spare_bytes, threads, cluster, write_back, {patience, lock_patience, lock_file.c_str()}},
                memory_of(held)),
          kept_alive{file, offset, end}, held_memory(held) {
        if (file.size() != end.size() || offset.size() != end.size() || fill.size() == 0 || threads < 1)
            throw nb::value_error("extents need columns of one length and a fill, and a store needs a thread");
    }

    static decltype(Extents::paths_of) with_gil(nb::callable paths_of) {
        return [paths_of](const std::vector<int64_t>& files) {
            const nb::gil_scoped_acquire gil;
            std::vector<std::string> paths;
            for (const nb::handle path : paths_of(files)) paths.push_back(nb::cast<nb::bytes>(path).c_str());
            return paths;
        };
    }
};

int64_t move_rows(PythonStore& store, const PythonRows& rows, const std::optional<Bytes>& bounce) {
    const nb::gil_scoped_release no_gil;
    return store.move(rows, memory_of(bounce));
}

void flush(PythonStore& store, const std::optional<Bytes>& bounce) {
    const nb::gil_scoped_release no_gil;
    store.flush(memory_of(bounce));
}

int64_t copy_rows(const PythonRows& rows, nb::handle array) {
    const Buffer stored(array, PyBUF_C_CONTIGUOUS, rows.direction == Direction::write);
    const nb::gil_scoped_release no_gil;
    return rows.for_each_run(stored.len, [&](int64_t position, int64_t length, std::byte* memory) {
        copy(rows.direction, memory, stored.memory() + position, length);
    });
}

std::optional<int64_t> count_cached_in(nb::bytes path, const std::vector<int64_t>& offsets) {
    const std::string name = path.c_str();
    const nb::gil_scoped_release no_gil;
    const Sharing alone = {};
    return count_cached(File(0, name, O_RDONLY, alone), offsets);
}

void translate_failure(const std::exception_ptr& thrown, void* type) {
    try {
        std::rethrow_exception(thrown);
    } catch (const Failure& failure) {
        PyErr_SetObject(static_cast<PyObject*>(type), nb::make_tuple(failure.file, failure.error, failure.cause).ptr());
    }
}

}  // namespace

NB_MODULE(_transfer, module) {
    nb::set_leak_warnings(false);  // a job that is stopped leaves its stores to the end of the process

    PyObject* failure = PyErr_NewException("paco_ooc.transfer.Failure", nullptr, nullptr);
    module.attr("Failure") = nb::handle(failure);
    nb::register_exception_translator(translate_failure, failure);

    nb::enum_<Mode>(module, "Mode")
        .value("mmap", Mode::mmap)
        .value("buffered", Mode::buffered)
        .value("direct", Mode::direct);

    nb::class_<PythonRows>(module, "Rows")
        .def(nb::init<nb::handle, Integers, Integers, Integers, bool>(), "array"_a, "starts"_a, "lo"_a, "hi"_a,
             "write"_a);

    nb::class_<PythonStore>(module, "Store")
        .def(nb::init<nb::callable, Integers, Integers, Integers, nb::bytes, Mode, int64_t, int, bool, bool, double,
                      double, nb::bytes, std::optional<Bytes>>(),
             nb::kw_only(), "paths_of"_a, "file"_a, "offset"_a, "end"_a, "fill"_a, "mode"_a, "spare_bytes"_a,
             "threads"_a, "cluster"_a, "write_back"_a, "patience"_a, "lock_patience"_a, "lock_file"_a,
             "held"_a.none())
        .def_prop_ro("mode", [](const PythonStore& store) { return store.mode(); })
        .def_prop_ro("bytes_read_to_write", [](const PythonStore& store) { return store.bytes_read_to_write(); })
        .def("move", move_rows, "rows"_a, "bounce"_a.none())
        .def("flush", flush, "bounce"_a.none())
        .def("take_written", [](PythonStore& store) { return store.take_written(); });

    module.def("copy", copy_rows, "rows"_a, "memory"_a);
    module.def("count_cached", count_cached_in, "path"_a, "offsets"_a);
    module.def("watch_signal", watch_signal, "number"_a, "fatal"_a);
    module.def("forget_signals", forget_signals);
}
