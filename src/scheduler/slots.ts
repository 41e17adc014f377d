interface Waiter {
  cpu: number;
  grant(): void;
}

/** Shares the cores among operations: the one that uses least goes next. */
export class Slots {
  private used = 0;
  private readonly usage = new Map<string, number>();
  private readonly queues = new Map<string, Waiter[]>();

  constructor(private readonly capacity: number) {}

  async holding<T>(operation: string, cpu: number, signal: AbortSignal, use: () => Promise<T>): Promise<T> {
    await new Promise<void>((grant) => {
      const queue = this.queues.get(operation) ?? [];
      this.queues.set(operation, queue);
      queue.push({ cpu, grant });
      this.dispatch();
    });
    try {
      signal.throwIfAborted();
      return await use();
    } finally {
      this.account(operation, -cpu);
      this.dispatch();
    }
  }

  private account(operation: string, cpu: number): void {
    const usage = (this.usage.get(operation) ?? 0) + cpu;
    this.used += cpu;
    if (usage > 0) this.usage.set(operation, usage);
    else this.usage.delete(operation);
  }

  private dispatch(): void {
    while (this.queues.size > 0) {
      const usageOf = (operation: string): number => this.usage.get(operation) ?? 0;
      const [operation, queue] = [...this.queues].reduce((a, b) => (usageOf(b[0]) < usageOf(a[0]) ? b : a));
      if (this.used + queue[0].cpu > this.capacity) return;
      const { cpu, grant } = queue.shift() as Waiter;
      // Going to the back of the line breaks ties in turn.
      this.queues.delete(operation);
      if (queue.length > 0) this.queues.set(operation, queue);
      this.account(operation, cpu);
      grant();
    }
  }
}
