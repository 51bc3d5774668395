<?xml version='1.1' standalone="yes"?><?xml-stylesheet href="s.css"?><név k="&#x9;
&lt;"><![CDATA[<x>]]]>
&#x1F333;]</név>