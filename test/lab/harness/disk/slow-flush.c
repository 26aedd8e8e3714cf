// For LD_PRELOAD. Each flush first waits for as many milliseconds as the file $FLUSH_DELAY_FILE says. The file is
// read again and again, so that a test can end a stall.
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static long long now_ms(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000LL + now.tv_nsec / 1000000;
}

static long long delay_ms(void) {
  long long delay;
  FILE *file = fopen(getenv("FLUSH_DELAY_FILE"), "re");
  if (!file || fscanf(file, "%lld", &delay) != 1) abort();
  fclose(file);
  return delay;
}

static int flush_late(long call, int fd) {
  long long began = now_ms();
  while (now_ms() - began < delay_ms()) usleep(5000);
  return syscall(call, fd);
}

int fdatasync(int fd) { return flush_late(SYS_fdatasync, fd); }

int fsync(int fd) { return flush_late(SYS_fsync, fd); }
