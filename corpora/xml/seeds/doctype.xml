<!DOCTYPE a SYSTEM "a.dtd" [
<!ELEMENT a (#PCDATA|b)*>
<!ELEMENT b (c,(d|e)+)?>
<!ATTLIST a k (x|y) "x" id ID #IMPLIED>
<!ENTITY e "&#233;">
<!ENTITY % p PUBLIC "-//P//EN" "p.ent">
<!NOTATION n SYSTEM "n">
%p;]>
<a>&e;</a>