// A tiny addon that any CPU can load. It tells which x86 kernel sets the CPU and the operating system can run.
#define NAPI_VERSION 8
#include <cpuid.h>
#include <node_api.h>

static void setFlag(napi_env env, napi_value exports, const char* name, bool flag) {
  napi_value value;
  if (napi_get_boolean(env, flag, &value) == napi_ok) napi_set_named_property(env, exports, name, value);
}

static bool hasBfloat16() {
  unsigned eax, ebx, ecx, edx;
  return __get_cpuid_count(7, 1, &eax, &ebx, &ecx, &edx) && (eax >> 5 & 1);
}

NAPI_MODULE_INIT() {
  __builtin_cpu_init();
  const bool hasAvx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  setFlag(env, exports, "avx2", hasAvx2);
  const bool hasAvx512 = hasAvx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
  setFlag(env, exports, "avx512", hasAvx512);
  setFlag(env, exports, "avx512bf16", hasAvx512 && __builtin_cpu_supports("avx512vl") && hasBfloat16());
  // Intel's cores multiply bfloat16 no faster than floats, outside their matrix units.
  setFlag(env, exports, "isBfloat16Fast", __builtin_cpu_is("amd"));
  return exports;
}
