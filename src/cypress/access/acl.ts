export const PERMISSIONS = [
  "read",
  "write",
  "use",
  "administer",
  "create",
  "remove",
  "mount",
  "manage",
  "modify_children",
  "full_read",
] as const;

export type Permission = (typeof PERMISSIONS)[number];
