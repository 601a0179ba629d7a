// Lends idle cores to a large call. See src/cores.ts. A kernel may share out only a loop whose result is the same for
// every way of cutting it, since how it is cut depends on which cores are idle.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <system_error>
#include <thread>

#include "binding.h"

// One loop, cut into parts that any thread may take.
struct SharedLoop {
  const std::function<void(Index part)> visit;
  const Index partCount;
  std::atomic<Index> nextPart{0};
  std::atomic<bool> hasFailed{false};

  // Returns how many it took. Only a lack of memory makes a part fail.
  Index takeParts() noexcept {
    Index taken = 0;
    try {
      for (Index part; (part = nextPart++) < partCount; taken++) visit(part);
    } catch (const std::exception&) {
      hasFailed = true;
    }
    return taken;
  }
};

// The helpers of one JavaScript thread. They start when first needed, and end with it.
class Helpers {
 public:
  std::atomic<Index> helpedParts{0};

  static Helpers& ofThisThread() {
    static thread_local Helpers helpers;
    return helpers;
  }

  // This thread is at work, and the process may keep `count` cores busy. With 0 it is at rest.
  void useCores(Index count) {
    busyCores += (count > 0) - (coreCount > 0);
    coreCount = count;
  }

  Index idleCores() const { return coreCount > busyCores && Clock::now() >= restsUntil ? coreCount - busyCores : 0; }

  void run(SharedLoop& loop, Index wanted) {
    // Another thread may have seen the same idle cores.
    Index busy = busyCores, count;
    do count = greater(0, lesser(wanted, coreCount - busy));
    while (!busyCores.compare_exchange_weak(busy, busy + count));
    const auto started = Clock::now();
    offer(loop, count);
    loop.takeParts();
    const auto finished = Clock::now();
    awaitHelpers();
    busyCores -= count;
    // A helper that kept this thread waiting so long has lost its core to another program.
    const auto waited = Clock::now() - finished;
    if (waited > finished - started) restsUntil = finished + REST_RATIO * waited;
    if (loop.hasFailed) throw std::bad_alloc();
  }

  ~Helpers() {
    useCores(0);
    {
      const std::lock_guard lock(mutex);
      isEnding = true;
    }
    offered.notify_all();
    for (std::thread& thread : threads) thread.join();
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr int REST_RATIO = 10;
  // Waking a sleeping thread can take longer than a call, so both sides first look for this long, giving way to others.
  static constexpr std::chrono::microseconds SPIN{2000};
  // Of the whole process: its threads at work, and their helpers.
  static inline std::atomic<Index> busyCores{0};

  Index coreCount = 0;
  Clock::time_point restsUntil;
  std::vector<std::thread> threads;
  std::mutex mutex;
  std::condition_variable offered, left;
  // These change under the mutex.
  SharedLoop* current = nullptr;
  std::atomic<Index> seats{0}, seated{0};
  std::atomic<bool> isEnding{false};

  template <class Holds> static void spinUntil(Holds holds) {
    for (const auto end = Clock::now() + SPIN; !holds() && Clock::now() < end;) std::this_thread::yield();
  }

  void offer(SharedLoop& loop, Index count) noexcept {
    try {
      while (Index(threads.size()) < count) threads.emplace_back([this] { help(); });
    } catch (const std::exception&) {
      // The system allows no more threads. Those that exist do the work.
    }
    {
      const std::lock_guard lock(mutex);
      current = &loop, seats = count;
    }
    for (Index seat = 0; seat < count; seat++) offered.notify_one();
  }

  // Helpers that have not come yet are not waited for.
  void awaitHelpers() {
    std::unique_lock lock(mutex);
    seats = 0;
    lock.unlock();
    spinUntil([&] { return seated == 0; });
    lock.lock();
    left.wait(lock, [&] { return seated == 0; });
  }

  void help() {
    const FlushDenormals mode;
    for (;;) {
      spinUntil([&] { return seats > 0 || isEnding; });
      std::unique_lock lock(mutex);
      offered.wait(lock, [&] { return seats > 0 || isEnding; });
      if (isEnding) return;
      seats--, seated++;
      lock.unlock();
      helpedParts += current->takeParts();
      lock.lock();
      if (--seated == 0) left.notify_one();
    }
  }
};

// Calls visit(first, end) for ranges that cover [0, length) and start at multiples of `step`. `operations` is about how
// many multiply-adds would take as long as all of it.
template <class Visit>
void shareOut(Index length, Index step, double operations, Visit visit, Index partsPerThread = 4) {
  // Less than this is done before another core could join in.
  constexpr double LEAST_PART_OPERATIONS = 2e6;
  const Index steps = roundUp(length, step) / step;
  const Index mostParts = Index(std::fmin(double(steps), operations / LEAST_PART_OPERATIONS));
  const Index helperCount = mostParts > 1 ? lesser(mostParts - 1, Helpers::ofThisThread().idleCores()) : 0;
  if (helperCount < 1) return visit(Index(0), length);
  const Index partCount = lesser(mostParts, partsPerThread * (helperCount + 1));
  const auto startOf = [&](Index part) { return lesser(length, part * steps / partCount * step); };
  SharedLoop loop{[&](Index part) { visit(startOf(part), startOf(part + 1)); }, partCount};
  Helpers::ofThisThread().run(loop, helperCount);
}

// How far a part has come, for a later part that must stay behind it. Parts start in order, so none waits for ever.
class Progress {
 public:
  struct Reporter {
    Progress& progress;

    void reach(Index place) const { progress.place = place; }
    // A part that fails holds up no other.
    ~Reporter() { reach(PTRDIFF_MAX); }
  };

  void awaitPast(Index other) const {
    while (place <= other) std::this_thread::yield();
  }

 private:
  std::atomic<Index> place{0};
};

KERNEL(useCores) {
  Helpers& helpers = Helpers::ofThisThread();
  helpers.useCores(arguments[0].count());
  return double(helpers.helpedParts.exchange(0));
}
