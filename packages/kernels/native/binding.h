// Reads and checks JavaScript's arguments, so that no kernel can leave its arrays.
#pragma once

#define NAPI_VERSION 8
#include <node_api.h>

#include <vector>

#include "matrix.h"

struct BadArgument {
  bool isTypeError;
  const char* message;
};

inline void requireType(bool holds, const char* message) {
  if (!holds) throw BadArgument{true, message};
}

inline void require(bool holds, const char* message) {
  if (!holds) throw BadArgument{false, message};
}

struct Value {
  napi_env env;
  napi_value handle;

  bool isPresent() const { return type() != napi_undefined; }

  __attribute__((noinline)) Value field(const char* name) const {
    napi_value result = nullptr;
    requireType(type() == napi_object && napi_get_named_property(env, handle, name, &result) == napi_ok,
                "Expected an object.");
    return {env, result};
  }

  Index length() const {
    uint32_t result;
    requireType(napi_get_array_length(env, handle, &result) == napi_ok, "Expected an array.");
    return result;
  }

  Value element(Index index) const {
    napi_value result;
    requireType(napi_get_element(env, handle, uint32_t(index), &result) == napi_ok, "Expected an array.");
    return {env, result};
  }

  bool flag() const {
    bool result;
    requireType(napi_get_value_bool(env, handle, &result) == napi_ok, "Expected true or false.");
    return result;
  }

  double number() const {
    double result;
    requireType(napi_get_value_double(env, handle, &result) == napi_ok, "Expected a number.");
    return result;
  }

  __attribute__((noinline)) Index count() const {
    const double value = number();
    require(value >= 0 && value <= INT32_MAX && value == Index(value), "Expected a whole number from 0 to 2^31 - 1.");
    return Index(value);
  }

  Array<float> floats() const { return typedArray<float>(napi_float32_array, "Expected a Float32Array."); }
  Array<double> doubles() const { return typedArray<double>(napi_float64_array, "Expected a Float64Array."); }
  Array<uint8_t> bytes() const { return typedArray<uint8_t>(napi_uint8_array, "Expected a Uint8Array."); }
  Array<int32_t> integers() const { return typedArray<int32_t>(napi_int32_array, "Expected an Int32Array."); }

  __attribute__((noinline)) Matrix matrix() const {
    const Index rows = field("rows").count(), columns = field("columns").count(), stride = field("stride").count();
    const Array<float> array = field("data").floats();
    if (rows == 0 || columns == 0) return {array.data, rows, columns, 0};
    require(stride >= rows, "A matrix's stride is less than its rows.");
    require((columns - 1) * stride + rows <= array.length, "A matrix's data is too short for its shape.");
    return {array.data, rows, columns, stride};
  }

  Matrix matrixLike(const Matrix& other) const {
    const Matrix result = matrix();
    require(result.hasShapeOf(other), "Two matrices that must have one shape differ.");
    return result;
  }

  ComplexMatrix complexMatrix() const {
    const Matrix real = field("real").matrix();
    return {real, field("imaginary").matrixLike(real)};
  }

  ComplexMatrix complexLike(const Matrix& other) const {
    return {field("real").matrixLike(other), field("imaginary").matrixLike(other)};
  }

  // read(element) for each element of an array.
  template <class Read> auto list(Read read) const {
    std::vector<decltype(read(*this))> result(length());
    for (size_t index = 0; index < result.size(); index++) result[index] = read(element(index));
    return result;
  }

 private:
  napi_valuetype type() const {
    napi_valuetype result = napi_undefined;
    napi_typeof(env, handle, &result);
    return result;
  }

  template <class Number> Array<Number> typedArray(napi_typedarray_type expected, const char* message) const {
    static Number nothing;  // Stands for the data of an empty array, which is null.
    napi_typedarray_type actual;
    size_t length;
    void* data;
    const napi_status status = napi_get_typedarray_info(env, handle, &actual, &length, &data, nullptr, nullptr);
    requireType(status == napi_ok && actual == expected, message);
    return {length > 0 ? static_cast<Number*>(data) : &nothing, Index(length)};
  }
};

struct Arguments {
  static constexpr size_t MOST = 12;
  napi_env env;
  napi_value handles[MOST];

  Value operator[](int index) const { return {env, handles[index]}; }
};

// An entry point of the addon. Constructing one adds it to the list that addon.cc exports.
struct Kernel {
  static inline const Kernel* last = nullptr;
  const char* name;
  double (*run)(const Arguments&);
  const Kernel* previous;

  Kernel(const char* name, double (*run)(const Arguments&)) : name(name), run(run), previous(last) { last = this; }
};

// KERNEL(name) { … } defines the export `name`. Its body reads `arguments` and returns a number, 0 if it has no result.
#define KERNEL(name)                                    \
  static double name##Entry(const Arguments&);          \
  static const Kernel name##Kernel(#name, name##Entry); \
  static double name##Entry(const Arguments& arguments)
