import type { ComponentProps, MouseEvent } from "react";
import { itemUrl, navigate, nodeUrl } from "../lib/router.js";

/** A link to a view. A plain click shows it without loading the page anew. */
export function Link({ to, ...rest }: { to: string } & ComponentProps<"a">) {
  function follow(event: MouseEvent): void {
    if (event.metaKey || event.ctrlKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    navigate(to);
  }
  return <a href={to} onClick={follow} {...rest} />;
}

export function PathLink({ path }: { path: string }) {
  return (
    <Link className="path" to={nodeUrl(path)}>
      {path}
    </Link>
  );
}

export function ItemLink({ area, id }: { area: string; id: string }) {
  return <Link to={itemUrl(area, id)}>{id}</Link>;
}
