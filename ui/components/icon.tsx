const circle = (x: number, y: number, r: number): string =>
  `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
const box = (x: number, y: number, width: number, height: number): string =>
  `M${x + 2} ${y}h${width - 4}q2 0 2 2v${height - 4}q0 2-2 2h${4 - width}q-2 0-2-2v${4 - height}q0-2 2-2`;
const SHEET = "M13 3H7q-2 0-2 2v14q0 2 2 2h10q2 0 2-2V9zv6h6";
const TRAY = "M4 16v2q0 2 2 2h12q2 0 2-2v-2";

/** Outlines on a grid of 24 by 24. */
const ICONS = {
  folder: "M3 7q0-2 2-2h4l2 2.5h8q2 0 2 2V17q0 2-2 2H5q-2 0-2-2z",
  table: `${box(3, 4, 18, 16)}M3 9.5h18M3 14.7h18M9.5 9.5V20`,
  dynamic: "M13 3 5 13.5h6L10 21l9-11h-6.5z",
  file: SHEET,
  document: `${SHEET}M9 13h6M9 17h4`,
  link: "M9.5 14.5l5-5M11 6.5l1.5-1.5a4.5 4.5 0 0 1 6.5 6.5L17.5 13M13 17.5L11.5 19A4.5 4.5 0 0 1 5 12.5L6.5 11",
  value: "M9 4Q6 4 6 7v2q0 3-2.5 3Q6 12 6 15v2q0 3 3 3M15 4q3 0 3 3v2q0 3 2.5 3Q18 12 18 15v2q0 3-3 3",
  query: `${box(3, 4, 18, 16)}M7.5 9.5l3 2.5-3 2.5M13 15h4`,
  operation: "M3 12h4l3-7 4 14 3-7h4",
  pool: `${circle(12, 12, 9)}M12 3v9l6.5 6`,
  account: "M4 6a8 3 0 1 0 16 0A8 3 0 1 0 4 6v12a8 3 0 0 0 16 0V6M4 12a8 3 0 0 0 16 0",
  bundle: "M12 3l8 4.5v9L12 21l-8-4.5v-9zM4 7.5l8 4.5 8-4.5M12 12v9",
  node: `${box(3, 4, 18, 7)}${box(3, 13, 18, 7)}M7 7.5h.01M7 16.5h.01`,
  user: `${circle(12, 8, 4)}M4.5 20.5q1-5.5 7.5-5.5t7.5 5.5`,
  group: `${circle(9, 8, 3.5)}M2.5 20q1-5 6.5-5t6.5 5M16 4.7a3.5 3.5 0 0 1 0 6.6M18 15.3q3 1.2 3.5 4.7`,
  key: `${circle(8, 15.5, 4.5)}M11.3 12.3 20 3.5M16.5 7l3 3`,
  lock: `${box(5, 10, 14, 11)}M8 10V7a4 4 0 0 1 8 0v3`,
  plus: "M12 5v14M5 12h14",
  close: "M6 6l12 12M18 6 6 18",
  check: "M5 12.5l4.5 4.5L19 7",
  upload: `${TRAY}M12 15V4M7.5 8.5 12 4l4.5 4.5`,
  download: `${TRAY}M12 4v11M7.5 10.5 12 15l4.5-4.5`,
  edit: "M4 20l1-4.5L16.5 4 20 7.5 8.5 19zM14 6.5l3.5 3.5",
  remove: "M4 7h16M9 7V4h6v3M6 7l1 13h10l1-13",
  copy: `${box(9, 9, 12, 12)}M5 15q-2 0-2-2V5q0-2 2-2h8q2 0 2 2`,
  move: "M4 12h16M14 6l6 6-6 6",
  sort: "M7 4v16M3.5 16.5 7 20l3.5-3.5M13 6h3M13 11h5.5M13 16h8",
  merge: "M5 4q0 8 7 9 7-1 7-9M12 13v8M8.5 17.5 12 21l3.5-3.5",
  play: "M7 4.5v15L19.5 12z",
  pause: "M8 5v14M16 5v14",
  stop: box(5, 5, 14, 14),
  refresh: "M19.5 9A8 8 0 1 0 20 13M20 4v5h-5",
  search: `${circle(10.5, 10.5, 6.5)}M15.5 15.5 21 21`,
  columns: `${box(3, 4, 18, 16)}M9 4v16M15 4v16`,
  next: "M9 5.5l6.5 6.5L9 18.5",
  previous: "M15 5.5 8.5 12l6.5 6.5",
  first: "M18 5.5 11.5 12l6.5 6.5M6 5.5v13",
  last: "M6 5.5l6.5 6.5L6 18.5M18 5.5v13",
  alert: `${circle(12, 12, 9)}M12 7.5V13M12 16.5h.01`,
  sun: `${circle(12, 12, 4)}M12 2.5v2M12 19.5v2M2.5 12h2M19.5 12h2M5.3 5.3l1.4 1.4M17.3 17.3l1.4 1.4M5.3 18.7l1.4-1.4M17.3 6.7l1.4-1.4`,
  moon: "M20 14.5A8.5 8.5 0 1 1 9.5 4 7 7 0 0 0 20 14.5",
  exit: "M10 4H6Q4 4 4 6v12q0 2 2 2h4M10 12h11M17 8l4 4-4 4",
  menu: "M4 6h16M4 12h16M4 18h16",
  chart: "M4 4v16h17M9 16v-5M14 16V7M19 16v-3",
};

export type IconName = keyof typeof ICONS;

export function Icon({ name }: { name: IconName }) {
  return (
    <svg className={`icon icon-${name}`} viewBox="0 0 24 24" aria-hidden="true">
      <path d={ICONS[name]} />
    </svg>
  );
}

export function Logo() {
  const source = document.querySelector<HTMLLinkElement>("link[rel=icon]")?.href;
  return (
    <span className="logo">
      <img src={source} alt="" />
      tsaurus
    </span>
  );
}
