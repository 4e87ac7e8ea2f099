<?xml version='1.0'?>
<!-- before the type -->
<!DOCTYPE objectModel>
<!-- before the root -->
<objectModel xmlns='http://standards.ieee.org/IEEE1516-2010'>
  <objects>
    <objectClass>
      <name>HLAobjectRoot</name>
      <objectClass>
        <name>Boat</name>
        <attribute><name>Speed</name><dataType>HLAfloat32BE</dataType></attribute>
      </objectClass>
    </objectClass>
  </objects>
</objectModel>
