// A database has a name here, which stands for itself.

export const pathOfUrl = (url: URL): string => url.href
export const resolvePath = (name: string): string => name
export const identityOfFolder = (name: string): string => name
