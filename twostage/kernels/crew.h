/* Counters that threads share, and a wait that is too short for the operating system's locks. */
#ifndef TWOSTAGE_CREW_H
#define TWOSTAGE_CREW_H

#ifdef _WIN32
#define NOMINMAX
#include <windows.h>
#define ts_read(counter) InterlockedOr64(counter, 0)
#define ts_raise(counter, amount) ((void)InterlockedExchangeAdd64(counter, amount))
#define ts_swap(counter, value) InterlockedExchange64(counter, value)
#define ts_change(counter, seen, value) (InterlockedCompareExchange64(counter, value, seen) == (seen))
#define ts_spin() YieldProcessor()
#define ts_yield() ((void)SwitchToThread())
#define ts_nap() Sleep(1)
#else
#include <sched.h>
#include <time.h>
#define ts_read(counter) __atomic_load_n(counter, __ATOMIC_ACQUIRE)
#define ts_raise(counter, amount) ((void)__atomic_fetch_add(counter, amount, __ATOMIC_RELEASE))
#define ts_swap(counter, value) __atomic_exchange_n(counter, value, __ATOMIC_SEQ_CST)
#define ts_change(counter, seen, value) __sync_bool_compare_and_swap(counter, seen, value)
#if defined(__x86_64__) || defined(__i386__)
#define ts_spin() __builtin_ia32_pause()
#else
#define ts_spin() ((void)0)
#endif
#define ts_yield() ((void)sched_yield())
#define ts_nap() ((void)nanosleep(&(struct timespec){0, 50000}, NULL))
#endif

#define ts_write(counter, value) ((void)ts_swap(counter, value))

/* Turns of waiting before the first nap: a millisecond or two. */
#define TS_AWAKE 5000

/* The longer a thread has waited, the more it leaves its core to others. */
static inline void ts_wait(long long waited)
{
    if (waited < 200) ts_spin();
    else if (waited <= TS_AWAKE) ts_yield();
    else ts_nap();
}

#endif
